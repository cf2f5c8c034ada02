"""The map of actions, on the grid that was solved."""

from maint_baselines.models.two_component.grids import Grids
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.roles.figures import Course, Figures, follow
from maint_baselines.solution import Solution
from maint_envs.base import Policy
from maint_envs.models.two_component import TwoComponentDynamics


class TwoComponentFigures(Figures[Evaluator[TwoComponentDynamics]]):
    def __init__(self, grids: Grids) -> None:
        super().__init__(Evaluator(grids.dynamics))
        self._grids = grids

    def courses(self, policy: Policy, optimum: Solution | None) -> list[Course]:
        return [follow(Evaluator(self._grids.reference), policy, optimum)]
