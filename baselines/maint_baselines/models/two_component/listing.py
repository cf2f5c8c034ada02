"""The policy's rows, on the grid that was solved."""

from maint_baselines.models.two_component.grids import Grids
from maint_baselines.roles.listing import Listing, Rows
from maint_baselines.solution import Solution
from maint_envs.base import Policy
from maint_envs.models.two_component import TwoComponentDynamics


class TwoComponentListing(Listing[TwoComponentDynamics]):
    def __init__(self, grids: Grids) -> None:
        super().__init__(grids.dynamics)
        self._grids = grids

    def rows(self, solution: Solution) -> Rows:
        return Listing(self._grids.reference).rows(solution)

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        return Listing(self._grids.reference).beside(policy, solution)
