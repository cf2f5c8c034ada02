"""Counting the combinations that a threshold allows, without listing them."""

from collections.abc import Sequence

import numpy as np

from maint_envs.base import Floats, Ints

_SAMPLES = 4000


def sample_within(loads: Sequence[Floats], budget: float) -> tuple[Ints, Floats]:
    """Rows that pick one of each list of loads within the budget, and how many each stands for.

    Each pick is uniform among those that still fit, so the product of their numbers is an
    unbiased estimate of the count (Knuth 1975). The sample is the same every time.

    Args:
        loads: for each column, (choices,).

    Returns:
        The picks, (samples, columns), and their weights, (samples,).
    """
    rng = np.random.default_rng(0)
    rows = np.zeros((_SAMPLES, len(loads)), np.int32)
    weights = np.full(_SAMPLES, 1 / _SAMPLES)
    least_load = sum(choices.min() for choices in loads)
    room = np.full(_SAMPLES, min(budget, 1e300) - least_load)
    for column, choices in enumerate(loads):
        order = np.argsort(choices, kind="stable")
        extra = choices[order] - choices.min()
        fitting = np.searchsorted(extra, np.maximum(room, 0), side="right")
        picks = rng.integers(fitting)
        rows[:, column] = order[picks]
        room = room - extra[picks]
        weights = weights * fitting
    return rows, weights
