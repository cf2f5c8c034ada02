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
from maint_baselines.models.structure.grid import Grid, layout_of, roundness
from maint_baselines.models.structure.multisets import Layout
from maint_baselines.models.structure.values import GridValues
from maint_envs.base import Floats, Ints, distinct_rows
from maint_envs.models.structure import HiddenComponent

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

    def __init__(self, grid: Grid, posteriors: Floats, losses: Floats) -> None:
        self.points, self._part = grid.points, grid.component
        spreads = _spreads(self._part, self.points, posteriors)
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
            narrowing = self._spreads - _spreads(self._part, finer, self._witnesses)
            gain = float(self._loss_per_spread @ narrowing)
            if self._spreads[witness] > _ON_GRID:
                heapq.heapreplace(self._queue, _Candidate(-gain, witness, len(self.points)))
            else:
                heapq.heappop(self._queue)
        return -self._queue[0].minus_gain if self._queue else 0.0

    def add_best(self) -> None:
        witness = heapq.heappop(self._queue).witness
        self.points = np.vstack([self.points, self._witnesses[witness]])
        self._spreads = _spreads(self._part, self.points, self._witnesses)


def refined(
    values: GridValues, most_states: float, samples: int, rng: np.random.Generator
) -> list[Grid]:
    """Finer grids whose product has at most `most_states`. With nothing to mend, the same."""
    arrivals = walks.arrivals(values, 2 * samples, rng)
    kinds, layout = layout_of(values.grids)
    firsts = np.flatnonzero(layout.places == 0).tolist()  # each stands for its kind
    needs = [_needs(values, arrivals, part, samples, rng) for part in firsts]
    while True:
        sizes = [len(need.points) for need in needs]
        # A point gains for each member of its kind, and adds a share members / points of states.
        neediest = int(np.argmax([need.best_gain() * len(need.points) for need in needs]))
        sizes[neediest] += 1
        if (
            Layout(sizes, layout.members).size > most_states + 0.5
            or needs[neediest].best_gain() <= 0
        ):
            break
        needs[neediest].add_best()
    contexts, grids = rng.choice(len(arrivals.clock), _CONTEXTS), []
    for part, grid, need, members in zip(firsts, kinds, needs, layout.members, strict=True):
        heights = _heights(values, arrivals, contexts, part, need.points)
        grids += [Grid(grid.component, need.points, heights)] * members
    return grids


def _needs(
    values: GridValues, arrivals: walks.Arrivals, part: int, samples: int, rng: np.random.Generator
) -> _Needs:
    grid, posteriors = values.grids[part], arrivals.posteriors[part]
    first, copy_of = distinct_rows(posteriors.round(12))
    off_grid = _spreads(grid.component, grid.points, posteriors[first]) > _ON_GRID
    mixed = np.flatnonzero(off_grid[copy_of])
    rows = rng.choice(mixed, min(samples, len(mixed)), replace=False)
    losses = np.zeros(len(first))
    if len(rows):
        beliefs = _in_context(values, arrivals.points[rows], part, posteriors[rows])
        residuals = values.residual(beliefs, arrivals.clock[rows])
        np.add.at(losses, copy_of[rows], np.maximum(residuals, 0) * len(mixed) / len(rows))
    return _Needs(grid, posteriors[first], losses)


def _heights(
    values: GridValues, arrivals: walks.Arrivals, contexts: Ints, part: int, points: Floats
) -> Floats:
    """(points,) their mean value beyond the plane through the corners, scaled to at most 1."""
    rows = np.tile(contexts, len(points))
    beliefs = _in_context(values, arrivals.points[rows], part, points.repeat(len(contexts), axis=0))
    _, best_values = values.best(beliefs, arrivals.clock[rows])
    means = best_values.reshape(len(points), -1).mean(axis=1)
    component = values.grids[part].component
    chances, by_age = component.chances(points), means[: component.ages * component.levels]
    planes = by_age.reshape(component.ages, -1)[component.age(points)]
    bulge = means - np.einsum("ij,ij->i", chances, planes)
    noise = 1e-9 * np.abs(means).max()
    scaled = bulge / bulge.max() if bulge.max() > noise else 0.0
    return scaled + _ROUNDNESS * roundness(chances)


def _in_context(values: GridValues, points: Ints, part: int, beliefs: Floats) -> Sequence[Floats]:
    """The beliefs for one component, and for the others their (systems, components) points."""
    on_grid = [grid.points[column] for grid, column in zip(values.grids, points.T, strict=True)]
    return [*on_grid[:part], beliefs, *on_grid[part + 1 :]]


def _spreads(part: HiddenComponent, points: Floats, beliefs: Floats) -> Floats:
    """(beliefs,) the least mean squared distance of each from points that mix to it."""
    grid = Grid.of_points(part, points)
    return roundness(part.chances(beliefs)) - grid.weights(beliefs) @ grid.heights
