"""Which component fails first in an interval, by equation (5).

With S_j(t) the probability that component j survives to the time t of the interval,

    P(i fails first) = integral of (product of all S_j(t)) * -S_i'(t) / S_i(t) dt.

Each S_j counts as linear within a slice of the interval.
"""

import math
from functools import cached_property

import numpy as np

from maint_envs.base import Floats, Ints, TooLargeError
from maint_envs.models.inspection.problem import InspectionProblem

_SLICES = 32  # of an interval
_MAX_GRID = 2**17
_BATCH = 2048  # rows of wear that are integrated at once


class Risks:
    """The probabilities of (5), as a function of the true wear.

    Attributes:
        levels: for each component, how many levels of wear a decision can leave it at.
    """

    def __init__(self, problem: InspectionProblem, oldest: Ints) -> None:
        """`oldest` is (components,), the highest level of each."""
        self.levels = tuple(np.maximum(oldest, 1).tolist())
        # Gauss-Legendre nodes integrate the product of the piecewise linear survivals exactly.
        nodes, weights = np.polynomial.legendre.leggauss(math.ceil(len(oldest) / 2))
        # These have an array for each component.
        self._survival_to_end: list[Floats] = []  # (levels,)
        self._survival: list[Floats] = []  # (levels, nodes of all slices)
        self._weighted_rate: list[Floats] = []  # the same shape: -S' / S times the node's weight
        for part, levels in zip(problem.components.values(), self.levels, strict=True):
            edges = np.arange(levels)[:, None] + np.linspace(0, 1, _SLICES + 1)
            hazard = part.lifetime.cumulative_hazard(edges * problem.interval)
            failed = -np.expm1(hazard[:, :1] - hazard)  # by each edge of a slice
            drop = np.diff(failed)[..., None]
            survival = np.maximum(1 - failed[:, :-1, None] - drop * (nodes + 1) / 2, 1e-100)
            self._survival_to_end.append(1 - failed[:, -1])
            self._survival.append(survival.reshape(levels, -1))
            self._weighted_rate.append((drop * weights / 2 / survival).reshape(levels, -1))

    def __call__(self, wear: Ints) -> Floats:
        """(rows, 1 + components) P(no failure), then each P(fails first).

        `wear` is (rows, components), in levels.
        """
        if math.prod(self.levels) > _MAX_GRID:
            return self._integrate(wear)
        by_cell = self.grid.reshape(-1, len(self.levels) + 1)
        cells = np.ravel_multi_index(tuple(wear.T), self.levels)
        return by_cell.take(cells, axis=0)

    @cached_property
    def grid(self) -> Floats:
        """(*levels, 1 + components) the same for all wear, with one axis per component."""
        if math.prod(self.levels) > _MAX_GRID:
            raise TooLargeError(
                f"the wear levels have {math.prod(self.levels):,} combinations, too many to "
                "enumerate; lengthen `interval`, raise `reliability` or merge components"
            )
        wear = np.indices(self.levels).reshape(len(self.levels), -1).T
        batches = np.array_split(wear, len(wear) // _BATCH + 1)
        risks = np.concatenate([self._integrate(batch) for batch in batches])
        return risks.reshape(*self.levels, -1)

    def _integrate(self, wear: Ints) -> Floats:
        def at_wear(by_component: list[Floats]) -> list[Floats]:
            return [table[levels] for table, levels in zip(by_component, wear.T, strict=True)]

        no_failure = np.prod(at_wear(self._survival_to_end), axis=0)
        all_survive = np.prod(at_wear(self._survival), axis=0)
        fails_first = [
            np.einsum("ij,ij->i", all_survive, rate) for rate in at_wear(self._weighted_rate)
        ]
        return np.column_stack([no_failure, *fails_first])
