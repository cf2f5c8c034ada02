"""Finite dynamics whose components move independently, so that chance is a Kronecker product."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from maint_envs.base import Array, Floats, Ints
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


class Product(LinearOperator):  # type: ignore[misc]
    """Chance from some afterstates to the whole grid of states, applied factor by factor."""

    def __init__(self, moves: Sequence[Floats], modes: Ints, places: Ints) -> None:
        self._moves, self._modes, self._places = moves, modes, places
        self._grid = tuple(factor.shape[1] for factor in moves)
        self.terms = sum(self._grid)  # added up, one after another, for each result
        super().__init__(float, (len(modes), math.prod(self._grid)))

    def __getitem__(self, rows: Ints | slice) -> Product:
        return Product(self._moves, self._modes[rows], self._places[rows])

    @cached_property
    def _by_mode(self) -> list[tuple[int, Ints]]:
        return [(mode, np.flatnonzero(self._modes == mode)) for mode in np.unique(self._modes)]

    def _matvec(self, values: Floats) -> Floats:
        expected = np.empty(self.shape[0])
        for mode, rows in self._by_mode:
            grid = self._apply([factor[mode].T for factor in self._moves], values)
            expected[rows] = grid[self._places[rows]]
        return expected

    def _rmatvec(self, weights: Floats) -> Floats:
        reached: Floats = np.zeros(self.shape[1])
        for mode, rows in self._by_mode:
            grid = np.bincount(self._places[rows], weights.ravel()[rows], self.shape[1])
            reached += self._apply([factor[mode] for factor in self._moves], grid)
        return reached

    def _apply(self, factors: Sequence[Floats], grid: Array) -> Floats:
        # Each product moves the first axis to the end, so the last one restores their order.
        for factor in factors:
            grid = grid.reshape(len(factor), -1).T @ factor
        return grid.ravel()


class _ProductBuilder(TableBuilder):
    dynamics: ProductDynamics[Any]

    def _record_chance(self, afterstates: Ints) -> int:
        sizes = self.dynamics.state_sizes
        if not len(self.states):
            self.states.add(np.indices(sizes).reshape(len(sizes), -1).T)
        self._record(mode=afterstates[:, -1], place=self.states.find(afterstates[:, :-1]))
        return len(afterstates)

    @property
    def chance(self) -> Product:
        return Product(self.dynamics.moves, self._joined("mode"), self._joined("place"))
