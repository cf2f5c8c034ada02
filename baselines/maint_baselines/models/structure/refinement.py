"""Choosing the beliefs to add to the grids.

The bound falls short by what mixing loses along the path of the finite process's optimum. At one
posterior that loss shows as a residual: a look ahead from the posterior itself, with the other
components where the path has them, finds more than the mixture's value. The residuals say where
a grid is too coarse, and distances say how much a new point would mend around it.
"""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maint_baselines.models.structure import walks
from maint_baselines.models.structure.grid import Grid, roundness
from maint_baselines.models.structure.mixtures import mix
from maint_baselines.models.structure.values import GridValues
from maint_envs.base import Floats, Ints, distinct_rows

_CANDIDATES, _WITNESSES = 80, 400  # for each component: points tried, and beliefs tried on
_CONTEXTS = 48  # states of the other components over which a height is averaged
_ROUNDNESS = 0.3  # how much of a height is curvature alone, so that flat stretches mix near points
_ON_GRID = 1e-12  # a smaller spread is rounding


class _Candidate(NamedTuple):
    minus_gain: float
    witness: int
    grid_size: int  # when the gain was found


class _Needs:
    """What mixing loses at one component's posteriors, and the points that would mend most."""

    def __init__(self, points: Floats, posteriors: Floats, losses: Floats) -> None:
        self.points = points
        spreads = _spreads(points, posteriors)
        ranked = np.argsort(-losses, kind="stable")
        ranked = ranked[(losses[ranked] > 0) & (spreads[ranked] > _ON_GRID)][:_WITNESSES]
        self._witnesses, self._spreads = posteriors[ranked], spreads[ranked]
        self._loss_per_spread = losses[ranked] / self._spreads
        # A gain only shrinks as points are added, so an old one need not be renewed until it leads.
        candidates = range(min(_CANDIDATES, len(ranked)))
        self._queue = [_Candidate(-math.inf, witness, -1) for witness in candidates]

    def best_gain(self) -> float:
        while self._queue and self._queue[0].grid_size != len(self.points):
            witness = self._queue[0].witness
            finer = np.vstack([self.points, self._witnesses[witness]])
            narrowing = self._spreads - _spreads(finer, self._witnesses)
            gain = float(self._loss_per_spread @ narrowing)
            if self._spreads[witness] > _ON_GRID:
                heapq.heapreplace(self._queue, _Candidate(-gain, witness, len(self.points)))
            else:
                heapq.heappop(self._queue)
        return -self._queue[0].minus_gain if self._queue else 0.0

    def add_best(self) -> None:
        witness = heapq.heappop(self._queue).witness
        self.points = np.vstack([self.points, self._witnesses[witness]])
        self._spreads = _spreads(self.points, self._witnesses)


def refined(
    values: GridValues, most_states: float, samples: int, rng: np.random.Generator
) -> list[Grid]:
    """Finer grids whose product has at most `most_states`. With nothing to mend, the same."""
    arrivals = walks.arrivals(values, 2 * samples, rng)
    needs = [_needs(values, arrivals, part, samples, rng) for part in range(len(values.grids))]
    while True:
        states = math.prod(len(need.points) for need in needs)
        # One more point multiplies the states by 1 + 1 / points.
        fitting = [need for need in needs if states * (1 + 1 / len(need.points)) <= most_states]
        neediest = max(needs, key=lambda need: need.best_gain() * len(need.points))
        if neediest not in fitting or neediest.best_gain() <= 0:
            break
        neediest.add_best()
    contexts = rng.choice(len(arrivals.clock), _CONTEXTS)
    return [
        Grid(grid.component, need.points, _heights(values, arrivals, contexts, part, need.points))
        for part, (grid, need) in enumerate(zip(values.grids, needs, strict=True))
    ]


def _needs(
    values: GridValues, arrivals: walks.Arrivals, part: int, samples: int, rng: np.random.Generator
) -> _Needs:
    grid, posteriors = values.grids[part], arrivals.posteriors[part]
    first, copy_of = distinct_rows(posteriors.round(12))
    off_grid = _spreads(grid.points, posteriors[first]) > _ON_GRID
    mixed = np.flatnonzero(off_grid[copy_of])
    rows = rng.choice(mixed, min(samples, len(mixed)), replace=False)
    losses = np.zeros(len(first))
    if len(rows):
        beliefs = _in_context(values, arrivals.points[rows], part, posteriors[rows])
        residuals = values.residual(beliefs, arrivals.clock[rows])
        np.add.at(losses, copy_of[rows], np.maximum(residuals, 0) * len(mixed) / len(rows))
    return _Needs(grid.points, posteriors[first], losses)


def _heights(
    values: GridValues, arrivals: walks.Arrivals, contexts: Ints, part: int, points: Floats
) -> Floats:
    """(points,) their mean value beyond the plane through the corners, scaled to at most 1."""
    rows = np.tile(contexts, len(points))
    beliefs = _in_context(values, arrivals.points[rows], part, points.repeat(len(contexts), axis=0))
    _, best_values = values.best(beliefs, arrivals.clock[rows])
    means = best_values.reshape(len(points), -1).mean(axis=1)
    bulge = means - points @ means[: points.shape[1]]
    noise = 1e-9 * np.abs(means).max()
    scaled = bulge / bulge.max() if bulge.max() > noise else 0.0
    return scaled + _ROUNDNESS * roundness(points)


def _in_context(values: GridValues, points: Ints, part: int, beliefs: Floats) -> Sequence[Floats]:
    """The beliefs for one component, and for the others their (systems, components) points."""
    on_grid = [grid.points[column] for grid, column in zip(values.grids, points.T, strict=True)]
    return [*on_grid[:part], beliefs, *on_grid[part + 1 :]]


def _spreads(points: Floats, beliefs: Floats) -> Floats:
    """(beliefs,) the least mean squared distance of each from points that mix to it."""
    heights = roundness(points)
    chosen, weights = mix(points, heights, beliefs, 0.0)
    return roundness(beliefs) - (heights[chosen] * weights).sum(axis=1)
