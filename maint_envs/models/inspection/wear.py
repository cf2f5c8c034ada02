"""How components wear and fail, and what can be known about it."""

import math
from functools import cached_property

import numpy as np

from maint_envs.base import Floats, Ints, TooLargeError
from maint_envs.models.inspection.problem import InspectionProblem, hazards

CLOCK, FAILED = -2, -1  # the columns of a state after the components' conditions
_SLICES = 32  # of an interval, in each of which failure times count as uniform
_MAX_GRID = 2**17


class Conditions:
    """Every (last known wear, intervals since, true wear) of every component, numbered.

    A component's own numbers start at 0, which is new. Adding `offsets` to a row of them gives
    the places in the arrays here, so that one lookup serves all components.
    """

    def __init__(self, problem: InspectionProblem) -> None:
        own = hazards(problem)
        self.oldest = np.array([len(hazard) - 1 for hazard in own])
        size = self.oldest.max() + 1
        known, since, wear = np.indices((size, size, size))
        real = (known <= wear) & (wear <= known + since)
        real = real & (known + since <= self.oldest[:, None, None, None])
        self.part, self.known, self.since, self.wear = np.nonzero(real)
        self.assumed = self.known + self.since
        self.counts = np.bincount(self.part)
        self.offsets = self.counts.cumsum() - self.counts
        self.number = np.zeros(real.shape, np.int32)
        """A component's own number, indexed by (component, known, since, wear)."""
        self.number[real] = np.arange(len(self.part)) - self.offsets[self.part]

        self.hazard = np.array([np.pad(hazard, (0, size - len(hazard)), "edge") for hazard in own])
        """Over the next interval, indexed by (component, level); so is `stay`."""
        stays = [part.stay[:size] for part in problem.components.values()]
        self.stay = np.array([np.pad(stay, (0, size - len(stay)), "edge") for stay in stays], float)

        room = self.assumed < self.oldest[self.part]
        worn, stayed = self.wear + room, self.wear
        self.aged = np.column_stack(
            [self.number[self.part, self.known, self.since + room, to] for to in (worn, stayed)]
        )
        """One interval on, if the wear has grown (column 0) or stayed."""
        stay = self.stay[self.part, self.wear] * room
        self.moves = np.column_stack([1 - stay, stay])
        self.inspected = self.number[self.part, self.wear, 0, self.wear]


class Risks:
    """Which component fails first in an interval, by equation (5), for rows of wear levels."""

    def __init__(self, problem: InspectionProblem, oldest: Ints) -> None:
        self.levels = tuple(np.maximum(oldest, 1).tolist())  # that a decision can leave
        # Gauss-Legendre points integrate the product of the piecewise linear survivals exactly.
        points, weights = np.polynomial.legendre.leggauss(math.ceil(len(oldest) / 2))
        self._through, self._alive, self._rate = [], [], []
        for part, count in zip(problem.components.values(), self.levels, strict=True):
            times = np.arange(count)[:, None] + np.linspace(0, 1, _SLICES + 1)
            hazard = part.lifetime.cumulative_hazard(times * problem.interval)
            failed = -np.expm1(hazard[:, :1] - hazard)
            drop = np.diff(failed)[..., None]
            alive = np.maximum(1 - failed[:, :-1, None] - drop * (points + 1) / 2, 1e-100)
            self._through.append(1 - failed[:, -1])
            self._alive.append(alive.reshape(count, -1))
            self._rate.append((drop * weights / 2 / alive).reshape(count, -1))

    def __call__(self, wear: Ints) -> Floats:
        """Per row, the probability of no failure, then that of each component failing."""
        if math.prod(self.levels) > _MAX_GRID:
            return self._integrate(wear)
        flat = self.grid.reshape(-1, len(self.levels) + 1)
        return flat.take(np.ravel_multi_index(tuple(wear.T), self.levels), axis=0)

    @cached_property
    def grid(self) -> Floats:
        """The same for all wear levels, with one axis per component."""
        if math.prod(self.levels) > _MAX_GRID:
            raise TooLargeError(
                f"the wear levels have {math.prod(self.levels):,} combinations, too many to "
                "enumerate; lengthen `interval`, raise `reliability` or merge components"
            )
        wear = np.indices(self.levels).reshape(len(self.levels), -1).T
        batches = np.array_split(wear, len(wear) // 2048 + 1)
        return np.concatenate([self._integrate(rows) for rows in batches]).reshape(*self.levels, -1)

    def _integrate(self, wear: Ints) -> Floats:
        def rows(tables: list[Floats]) -> list[Floats]:
            return [table[levels] for table, levels in zip(tables, wear.T, strict=True)]

        alive = np.prod(rows(self._alive), axis=0)
        first = (np.einsum("ij,ij->i", alive, rate) for rate in rows(self._rate))
        return np.column_stack([np.prod(rows(self._through), axis=0), *first])
