"""The general picture, along the chain that holds the hidden wear."""

from maint_baselines.models.inspection.controllers import FromReadings
from maint_baselines.models.inspection.evaluator import InspectionEvaluator
from maint_baselines.roles.figures import Figures
from maint_envs.base import Policy


class InspectionFigures(Figures[InspectionEvaluator]):
    def remembers(self, policy: Policy) -> bool:
        return super().remembers(policy) and not isinstance(policy, FromReadings)
