"""The costs to go of a chain on afterstates: h = cost - gain * weight + moves @ h.

`moves` is (afterstates, afterstates) and discounted. Vectors are (afterstates,), and `weight` is as
in `solvers.bellman`.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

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
    _check((cost + moves @ values - values) / weight - rate, cost / weight)
    return (values + rate, 0.0) if discounted else (values, rate)


def of_episodes(moves: sparse.csr_array, cost: Floats, leak: Floats) -> Floats:
    """h. It is infinite where an endless loop that pays or earns can follow, and NaN for both."""
    moves = sparse.csr_array(moves, copy=True)
    moves.eliminate_zeros()
    in_loop = endless.loops(moves, leak) >= 0
    values, passing = np.zeros(len(cost)), ~in_loop
    if passing.any():
        onward = moves[passing]
        within, leaving = onward[:, passing].tocoo(), leak[passing] + onward @ in_loop
        try:
            totals = markov.totals(within.row, within.col, within.data, leaving)
            values[passing] = totals(cost[passing])
        except ArithmeticError:
            raise markov.SlowChainError(_TOO_SLOW) from None
        _check((cost + moves @ values - values)[passing], cost)
    pays, earns = (_lead_to(moves, in_loop & (sign * cost > 0)) for sign in (1, -1))
    return np.select([pays & earns, pays, earns], [np.nan, np.inf, -np.inf], values)


def _lead_to(moves: sparse.csr_array, goals: Bools) -> Bools:
    if not goals.any():
        return goals
    steps = csgraph.dijkstra(moves.T, indices=np.flatnonzero(goals), unweighted=True, min_only=True)
    return np.isfinite(steps)


def _check(residual: Floats, cost: Floats) -> None:
    if not np.abs(residual).max() <= _ACCURATE * np.abs(cost).max():
        raise markov.SlowChainError(_TOO_SLOW)
