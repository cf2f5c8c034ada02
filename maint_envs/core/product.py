"""Finite dynamics whose components move independently, so that chance is a Kronecker product."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from maint_envs.base import Floats, Ints
from maint_envs.core.chance import Draw
from maint_envs.core.dynamics import P
from maint_envs.core.finite import FiniteDynamics
from maint_envs.core.table import Table
from maint_envs.core.tabulation import TableBuilder


class ProductDynamics(FiniteDynamics[P]):
    """A state has a column per component. An afterstate adds a mode, such as a waiting time."""

    moves: Sequence[Floats]
    """For each component, the probabilities indexed by (mode, from, to)."""

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        for column, moves in enumerate(self.moves):
            weights = moves[afterstates[:, -1], afterstates[:, column]]
            afterstates, reached = draw(afterstates, weights)
            afterstates[:, column] = reached
        return afterstates[:, :-1]

    def tabulate(self) -> Table:
        return _ProductBuilder(self).build(may_try_all_rows=False)


class _ProductBuilder(TableBuilder):
    dynamics: ProductDynamics[Any]

    def _record_chance(self, afterstates: Ints) -> int:
        sizes = self.dynamics.state_sizes
        if not len(self.states):
            self.states.add(np.indices(sizes).reshape(len(sizes), -1).T)
        self._record(mode=afterstates[:, -1], place=self.states.find(afterstates[:, :-1]))
        return len(afterstates)

    @property
    def chance(self) -> Any:
        from maint_envs.core.operators import Product

        return Product(self.dynamics.moves, self._joined("mode"), self._joined("place"))
