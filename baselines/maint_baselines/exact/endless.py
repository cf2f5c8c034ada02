"""The visits of an episode's chain, which may be caught in a loop and never end.

`moves` is (afterstates, afterstates) and discounted. Vectors are (afterstates,).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from maint_baselines.solvers import markov
from maint_baselines.solvers.high_precision import RESOLUTION
from maint_envs.base import Floats, Ints
from maint_envs.problems import EPISODE_STEPS


class Episode(NamedTuple):
    """How a chain spends an episode.

    Attributes:
        visits: expected. A loop that is never left is followed for EPISODE_STEPS steps.
        loop: the number of the loop that is never left, or -1 outside these.
        caught: the chance of coming into such a loop at each afterstate.
    """

    visits: Floats
    loop: Ints
    caught: Floats


def follow(
    moves: sparse.csr_array, leak: Floats, start: Floats, stakes: Floats, errors: list[float]
) -> Episode:
    """The arguments are those of `markov.costed_visits`."""
    moves = sparse.csr_array(moves, copy=True)
    moves.eliminate_zeros()
    caught = np.zeros(len(start))
    if (visits := markov.acyclic_visits(moves, start)) is not None:
        return Episode(visits, np.full(len(start), -1), caught)

    loop = loops(moves, leak)
    endless = loop >= 0
    visits, passing = np.zeros(len(start)), ~endless
    if passing.any():
        onward = moves[passing]
        leaving = leak[passing] + onward @ endless
        visits[passing] = markov.costed_visits(
            onward[:, passing], leaving, start[passing], stakes[passing], errors
        )
    if endless.any():
        caught[endless] = (start + visits @ moves)[endless]
        inflow, now = moves[endless][:, endless].T, caught[endless]
        looping = np.zeros(len(now))
        for _ in range(EPISODE_STEPS):
            looping += now
            now = inflow @ now
        visits[endless] = looping
    return Episode(visits, loop, caught)


def loops(moves: sparse.csr_array, leak: Floats) -> Ints:
    """The number of the loop that is never left, or -1 outside these."""
    label, _ = markov.recurrent_classes(moves)
    return np.where(np.isin(label, label[leak > 0]), -1, label)


def drifts(loop: Ints, costs: Floats, weights: Floats) -> Floats:
    """(decisions,) the sign of the average cost in each one's loop.

    It is 0 if the loop is free, and NaN if its costs and incomes cancel. The arguments are
    (decisions,), with `weights` in proportion to how often each is made in its loop.
    """
    pays, earns = np.bincount(loop, costs > 0) > 0, np.bincount(loop, costs < 0) > 0
    balance = np.bincount(loop, weights * costs)
    turnover = np.bincount(loop, weights * np.abs(costs))
    on_balance = np.where(np.abs(balance) > RESOLUTION * turnover, np.sign(balance), np.nan)
    return np.where(pays & earns, on_balance, 1.0 * pays - earns)[loop]
