"""The two readings of a model's chance step: one sampled outcome, or every outcome.

A model writes its step as ordinary array code that calls `draw(rows, weights)` wherever chance
acts. `weights` has one row per row and one column per outcome, in proportion to their
probabilities. Sampling returns the rows and an outcome for each. Enumerating returns each row once
per possible outcome, and keeps count of the probabilities.
"""

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from maint_envs.base import Floats, Ints

Draw = Callable[[Ints, Floats], tuple[Ints, Ints]]
_NARROW = 16  # outcomes


class Outcomes(NamedTuple):
    """Where chance can lead from a batch of afterstates, in the order of the afterstates."""

    origins: Ints  # (outcomes,) the row of the afterstate
    states: Ints  # (outcomes, columns)
    probabilities: Floats  # (outcomes,)
    cells: int  # the size of the largest array on the way


def sampler(rng: np.random.Generator) -> Draw:
    def draw(rows: Ints, weights: Floats) -> tuple[Ints, Ints]:
        return rows, outcomes_at(weights, rng.random(len(rows)))

    return draw


def outcomes_at(weights: Floats, points: Floats) -> Ints:
    """(rows,) the outcome on which each uniform point falls, from (rows, outcomes) weights."""
    if weights.shape[1] > min(_NARROW, len(weights)):
        cumulative = weights.cumsum(axis=1)
        return (cumulative / cumulative[:, -1:] <= points[:, None]).sum(axis=1)
    # NumPy is slow along a short axis, so these go column by column.
    *sums, total = accumulate(weights.T)
    outcomes = np.zeros(len(points), np.uint8)
    points = points * total
    for partial in sums:
        outcomes += (partial <= points).view(np.uint8)
    return outcomes.astype(np.intp)


def draw_from(matrix: Any, rows: Ints, column: int, draw: Draw) -> Ints:
    """Replace each entry of a column by an outcome of that row of a sparse matrix."""
    first = matrix.indptr[rows[:, column, None]]
    counts = matrix.indptr[rows[:, column, None] + 1] - first
    places = np.arange(counts.max(initial=1))
    weights = matrix.data.take(first + places, mode="clip") * (places < counts)
    rows, outcomes = draw(rows, weights)
    rows[:, column] = matrix.indices[matrix.indptr[rows[:, column]] + outcomes]
    return rows


def list_outcomes(chance: Callable[[Ints, Draw], Ints], afterstates: Ints) -> Outcomes:
    """Every outcome of a model's `chance` from these (afterstates, columns)."""
    origins, probabilities = np.arange(len(afterstates)), np.ones(len(afterstates))
    cells = 1

    def draw(rows: Ints, weights: Floats) -> tuple[Ints, Ints]:
        nonlocal origins, probabilities, cells
        joint = weights * (probabilities / weights.sum(axis=1))[:, None]
        possible = joint > 0
        which, outcomes = np.nonzero(possible)
        origins, probabilities = origins[which], joint[possible]
        cells = max(cells, joint.size)
        return rows.take(which, axis=0), outcomes

    states = chance(afterstates.copy(), draw)
    return Outcomes(origins, states, probabilities, cells)
