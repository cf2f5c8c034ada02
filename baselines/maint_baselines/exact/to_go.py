"""The costs to go of a chain on afterstates: h = cost - gain * weight + moves @ h.

`moves` is (afterstates, afterstates) and discounted. Vectors are (afterstates,), and `weight` is as
in `solvers.bellman`.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from maint_baselines.exact import endless
from maint_baselines.solvers import markov
from maint_envs import InputError
from maint_envs.base import Bools, Floats

_ACCURATE = 1e-8  # the residual that is accepted, as a share of the largest cost
_TOO_SLOW = "the policy leaves some states so rarely that its values cannot be worked out"


def lasting(moves: Any, cost: Floats, weight: Floats, discounted: bool) -> tuple[Floats, float]:
    """h and the gain, which is the cost rate under the average criterion, and else 0."""
    if not discounted and sparse.issparse(moves) and len(markov.recurrent_classes(moves)[1]) > 1:
        raise InputError(
            "under this policy some of these states never lead to the same long run as the others, "
            "so their relative values cannot be compared; give a `discount` below 1"
        )
    values, rate = markov.relative_costs(moves, cost, weight, np.zeros(len(cost)))
    if _solves((cost + moves @ values - values) / weight - rate, cost / weight):
        return (values + rate, 0.0) if discounted else (values, rate)
    if not (discounted and sparse.issparse(moves)):
        raise markov.SlowChainError(_TOO_SLOW)
    return _totals(moves, cost, weight), 0.0  # classes with unlike rates share no constant


def of_episodes(moves: sparse.csr_array, cost: Floats, leak: Floats) -> Floats:
    """h. It is infinite where an endless loop that pays or earns can follow, and NaN for both."""
    moves = sparse.csr_array(moves, copy=True)
    moves.eliminate_zeros()
    in_loop = endless.loops(moves, leak) >= 0
    values, passing = np.zeros(len(cost)), ~in_loop
    if passing.any():
        onward = moves[passing]
        leaving = leak[passing] + onward @ in_loop
        values[passing] = _totals(onward[:, passing], cost[passing], leaving)
    pays, earns = (_lead_to(moves, in_loop & (sign * cost > 0)) for sign in (1, -1))
    return np.select([pays & earns, pays, earns], [np.nan, np.inf, -np.inf], values)


def _lead_to(moves: sparse.csr_array, goals: Bools) -> Bools:
    if not goals.any():
        return goals
    entries = moves.tocoo()
    # SciPy 1.13 needs 32-bit indices here.
    places = entries.col.astype(np.int32), entries.row.astype(np.int32)
    backward = sparse.csr_array((entries.data, places), moves.shape)
    steps = sparse.csgraph.dijkstra(
        backward, indices=np.flatnonzero(goals), unweighted=True, min_only=True
    )
    return np.isfinite(steps)


def _totals(moves: sparse.csr_array, cost: Floats, leak: Floats) -> Floats:
    """h, for a chain that is surely left."""
    entries = moves.tocoo()
    with suppress(ArithmeticError):
        values = markov.totals(entries.row, entries.col, entries.data, leak)(cost)
        if _solves(cost + moves @ values - values, cost):
            return values
    raise markov.SlowChainError(_TOO_SLOW)


def _solves(residual: Floats, cost: Floats) -> bool:
    return bool(np.abs(residual).max() <= _ACCURATE * np.abs(cost).max())
