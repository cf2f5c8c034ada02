"""The Bellman backup of the finite process whose states are the product of the grids."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from maint_baselines.models.structure import kernels
from maint_baselines.models.structure.grid import Grid
from maint_baselines.solvers.jit import in_parallel
from maint_envs.base import Array
from maint_envs.models.structure import StructureDynamics

# What other work costs, in multiplications: one of the last component's, the passes over the
# values for each state, and a call of the kernels.
_UNVECTORISED, _PASSES, _CALL = 8, 100, 1e5
_THREADED_FROM = 2**21  # pairs of state and joint action


class Backup:
    """Costs and values are in multiples of `unit`, a power of 2, and have the type `dtype`.

    Attributes:
        rounding: the most by which a backup of non-negative values can be too high, as a share.
        operations: the multiplications in one backup.
    """

    def __init__(
        self, dynamics: StructureDynamics, grids: Sequence[Grid], unit: float, dtype: Any
    ) -> None:
        self.shape, self.dtype = tuple(map(len, grids)), np.dtype(dtype)
        moves = [grid.moves.transpose(1, 0, 2) for grid in grids]
        costs = [grid.component.costs @ grid.points.T / unit for grid in grids]
        if len(grids) == 1:  # the kernel needs a component before the last
            moves, costs = [np.ones((1, 1, 1)), *moves], [np.zeros((1, 1)), *costs]
        moves[-1] = moves[-1] * dynamics.step_discount
        self._actions, self._sizes = np.array([cost.shape for cost in costs]).T.copy()
        self._others = self._rows(moves[:-1], costs[:-1])
        self._last = self._rows(moves[-1:], costs[-1:])
        self._setup_cost = np.array([dynamics.problem.setup_cost / unit], dtype)
        self._outage_cost = self._outage(dynamics, grids, unit)

        # Nothing is subtracted, so each product and each sum adds at most one rounding.
        terms = [np.count_nonzero(move, axis=2) for move in moves]
        in_type = sum(int(count.max()) + 4 for count in terms) + 4
        parts = [grid.component for grid in grids]
        in_doubles = sum(6 * part.levels + 2 * part.readings.shape[1] + 16 for part in parts)
        self.rounding = (in_type * np.finfo(dtype).eps.item() + in_doubles * math.ulp(1)) / 2
        self.operations = self.count(grids)

    @staticmethod
    def count(grids: Sequence[Grid]) -> float:
        """The `operations` of a backup on these grids, without making one."""
        actions = np.array([grid.moves.shape[1] for grid in grids], float)
        terms = np.array([np.count_nonzero(grid.moves, axis=2).mean() for grid in grids])
        rows = np.cumprod(actions[:-1]) * actions[-1]
        for_others = rows @ (terms[:-1] + 1)
        for_last = _UNVECTORISED * actions[-1] * terms[-1]
        per_state = for_others + for_last + _PASSES
        return math.prod(map(len, grids)) * float(per_state) + _CALL * len(grids[0])

    def __call__(self, values: Array, out: Array | None = None) -> Array:
        """Both arrays have the grids' `shape`."""
        first, last = int(self._sizes[0]), int(self._sizes[-1])
        out = np.empty(self.shape, self.dtype) if out is None else out
        sources, results = values.reshape(first, -1, last), out.reshape(first, -1, last)
        expected = np.empty((*sources.shape[:2], self._actions[-1] * last), self.dtype)
        outage_cost = self._outage_cost.reshape(results.shape)

        def expect(point: int) -> None:
            kernels.expect_last(sources[point], *self._last, expected[point])

        def minimise(point: int) -> None:
            layout = self._sizes, self._actions, *self._others
            kernels.back_up(expected.ravel(), point, *layout, self._setup_cost, results[point])
            results[point] += outage_cost[point]

        large = out.size * self._actions.prod() >= _THREADED_FROM
        in_parallel(expect, range(first), large)
        in_parallel(minimise, range(first), large)
        return out

    def _rows(
        self, moves: Sequence[Array], costs: Sequence[Array]
    ) -> tuple[Array, Array, Array, Array]:
        matrices = [sparse.csr_array(move.reshape(-1, move.shape[2])) for move in moves]
        lengths = np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in matrices)])
        return (
            lengths.cumsum(dtype=np.int64),
            np.concatenate([matrix.indices for matrix in matrices], dtype=np.int64),
            np.concatenate([matrix.data for matrix in matrices], dtype=self.dtype),
            np.concatenate([cost.ravel() for cost in costs], dtype=self.dtype),
        )

    def _outage(self, dynamics: StructureDynamics, grids: Sequence[Grid], unit: float) -> Array:
        """In the grids' shape. It is filled by slabs, as its intermediate results are large."""
        others = [
            grid.points.reshape(len(grid), *[1] * (len(grids) - 1 - axis), -1)
            for axis, grid in enumerate(grids)
        ][1:]
        cost = np.empty(self.shape, self.dtype)
        for number, point in enumerate(grids[0].points):
            cost[number] = dynamics.outage_cost([point, *others]) / unit
        return cost
