"""An open table for chance that acts in stages, as on one component after another.

With two outcomes a stage, n stages give an afterstate 2^n outcomes. But the half-finished states
between two stages are shared by many afterstates, so each stage is a small sparse matrix, and
chance is their product.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import matmul
from typing import Any

import numpy as np
from scipy import sparse

from maint_envs.base import Floats, Ints
from maint_envs.core.chance import Draw, list_outcomes
from maint_envs.core.finite import FiniteDynamics
from maint_envs.core.index import Index
from maint_envs.core.table import OpenTable

Stage = Callable[[Ints, Draw], Ints]
_FEW = 2**22  # outcomes
_SWELLING = 2.5  # outcomes for each entry of the factors


class StagedTable(OpenTable):
    """Each stage maps states to states. The first gets an afterstate, padded with zeros."""

    def __init__(
        self, dynamics: FiniteDynamics[Any], stages: Sequence[Stage], max_states: int
    ) -> None:
        super().__init__(dynamics, max_states)
        self._stages = stages
        self._results = [*(Index(dynamics.state_sizes) for _ in stages[1:]), self.states]

    def first_states(self) -> Floats:
        if not self._expanded:
            self._expand()
        return np.ones(1) @ _unwritten(self._factors())[:1]  # one row needs no product

    @property
    def chance(self) -> Any:
        factors, outcomes = self._factors(), np.ones(len(self.states))
        for factor in reversed(factors):
            outcomes = np.add.reduceat(outcomes.take(factor.indices), factor.indptr[:-1])
        # A matrix has the better solvers, so the product is written out where that takes little.
        is_small = outcomes.sum() <= max(_FEW, _SWELLING * sum(factor.nnz for factor in factors))
        return reduce(matmul, factors) if is_small else _unwritten(factors)

    def _factors(self) -> list[sparse.csr_array]:
        return [self._matrix(stage, results) for stage, results in enumerate(self._results)]

    def _record_chance(self, afterstates: Ints) -> int:
        rows: Ints = np.zeros((len(afterstates), len(self.dynamics.state_sizes)), np.int32)
        rows[:, : afterstates.shape[1]] = afterstates
        cells = 1
        for stage, results in enumerate(self._results):
            outcomes, numbered = list_outcomes(self._stages[stage], rows), len(results)
            self._record_stage(stage, len(rows), outcomes, results)
            rows, cells = results[numbered:], max(cells, outcomes.cells)
        return cells


def _unwritten(factors: Sequence[sparse.csr_array]) -> Any:
    from maint_envs.core.operators import Factors

    return Factors(factors)
