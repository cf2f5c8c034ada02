"""The states in the order of the oracle's values."""

from maint_baselines.exact.chain import finite_table
from maint_baselines.models.replacement.oracle import ReplacementOracle
from maint_baselines.roles.listing import Listing
from maint_envs.base import Ints
from maint_envs.core import Table
from maint_envs.models.replacement import ReplacementDynamics


class ReplacementListing(Listing[ReplacementDynamics]):
    def __init__(self, oracle: ReplacementOracle) -> None:
        super().__init__(oracle.dynamics)
        self._oracle = oracle

    def states(self) -> tuple[Table, Ints]:
        if not self._oracle.uses_lattice:
            return super().states()
        return finite_table(self.dynamics), self._oracle.listed()
