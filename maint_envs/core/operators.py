"""Chance that acts like a matrix, but is too large to write out. This is slow to import."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from operator import matmul

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from maint_envs.base import Array, Floats, Ints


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


class Factors(LinearOperator):  # type: ignore[misc]
    """A product of sparse matrices, applied one after another."""

    def __init__(self, factors: Sequence[sparse.csr_array]) -> None:
        self._factors = factors
        super().__init__(float, (factors[0].shape[0], factors[-1].shape[1]))

    def __getitem__(self, rows: Ints | slice) -> Factors:
        return Factors([self._factors[0][rows], *self._factors[1:]])

    def _matvec(self, values: Floats) -> Floats:
        for factor in reversed(self._factors):
            values = factor @ values
        return values

    def _rmatvec(self, weights: Floats) -> Floats:
        return reduce(matmul, self._factors, weights.ravel())
