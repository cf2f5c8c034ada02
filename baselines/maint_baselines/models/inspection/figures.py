"""The general picture, along the chain that holds the hidden wear."""

from maint_baselines.models.inspection.controllers import FromReadings
from maint_baselines.models.inspection.evaluator import InspectionEvaluator
from maint_baselines.roles.figures import PolicyMaps
from maint_envs.base import Policy
from maint_envs.models.inspection import InspectionDynamics


class InspectionFigures(PolicyMaps[InspectionDynamics]):
    def __init__(self, evaluator: InspectionEvaluator) -> None:
        super().__init__(evaluator.dynamics, evaluator)

    def remembers(self, policy: Policy) -> bool:
        return super().remembers(policy) and not isinstance(policy, FromReadings)
