"""Advice by the values of the grid that was solved."""

from maint_baselines.models.two_component.grids import Grids
from maint_baselines.roles.adviser import Adviser, Comparison
from maint_baselines.roles.oracle import Oracle
from maint_baselines.solution import Solution
from maint_envs.base import Array
from maint_envs.models.two_component import TwoComponentDynamics


class TwoComponentAdviser(Adviser[TwoComponentDynamics]):
    def __init__(self, grids: Grids) -> None:
        super().__init__(Oracle(grids.dynamics))
        self._grids = grids

    def check(self) -> None:
        """Continuous wear has its reference grid."""

    def compare(self, observation: Array, solution: Solution) -> Comparison:
        return Adviser(Oracle(self._grids.reference)).compare(observation, solution)
