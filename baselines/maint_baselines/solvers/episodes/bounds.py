"""The bounds on the total cost that a policy's values prove.

Let W(s) <= cost + E[W(next state)] hold for every pair. Summed along an episode, that shows that
no proper policy costs less than W. If it holds strictly, every loop costs on average, so the other
policies cost infinitely much. The values V of an optimal policy satisfy it but for rounding. The
most that those errors can add up to over an episode is itself a least total cost, A, and W = V + A
is then checked pair by pair.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from maint_baselines.solvers.episodes import iteration
from maint_baselines.solvers.multichain import Arithmetic
from maint_baselines.solvers.pairs import Pairs
from maint_envs.base import Array, Ints


def lower_bound(
    pairs: Pairs, policy: Ints, values: Array, scale: Any, arithmetic: Arithmetic
) -> float:
    """Below the cost of every policy; -inf if rounding leaves that in doubt.

    Args:
        policy, values: (states,) the pairs and the values of a proper policy.
        scale: a cost of the size of the result. It leaves some slack where the values are 0.
    """
    error = pairs.terms * arithmetic.epsilon

    def surplus(cost: Array, trial: Array) -> tuple[Array, Array]:
        """(pairs,) by how much the inequality holds, and how much of that may be rounding."""
        here = trial[pairs.state]
        size = abs(cost) + pairs.expect(abs(trial))[pairs.afterstate] + abs(here)
        return cost + pairs.expected(trial) - here, error * size

    residuals, rounding = surplus(pairs.cost, values)
    least_residuals = residuals - rounding
    slack = rounding + error * scale
    errors = replace(pairs, cost=least_residuals - slack)
    accumulated = iteration.iterate(errors, policy, arithmetic).relative_values
    margins, rounding = surplus(least_residuals, accumulated)
    if not (margins > rounding).all():
        return -np.inf
    floor = values + accumulated
    return float(pairs.at_start(floor) - error * pairs.at_start(abs(floor)))


def policy_bounds(
    pairs: Pairs, policy: Ints, values: Array, scale: Any, arithmetic: Arithmetic
) -> tuple[float, float]:
    """Below and above the cost of this policy. The arguments are those of `lower_bound`."""
    alone = pairs.only(policy)
    mirrored = replace(alone, cost=-alone.cost)
    lower = lower_bound(alone, alone.firsts, values, scale, arithmetic)
    return lower, -lower_bound(mirrored, alone.firsts, -values, scale, arithmetic)


def plain_bound(pairs: Pairs) -> float:
    """Below the cost of every policy, without any values; -inf unless each income risks the end.

    An episode ends once. So it earns at most the greatest ratio of a pair's income to its chance of
    ending. That holds even where equally good policies can dawdle for ages. `pairs` are in floats.
    """
    earning = pairs.cost < 0
    over = np.logical_and.reduceat(pairs.last & ~earning, pairs.firsts)
    chance_of_end = pairs.weight + pairs.expected(over)
    with np.errstate(divide="ignore", over="ignore"):
        least = (pairs.cost[earning] / chance_of_end[earning]).min(initial=0)
    return float(least * (1 + pairs.terms * np.finfo(float).eps))
