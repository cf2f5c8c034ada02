"""The bounds that a policy's values prove, on any finite process and in any arithmetic.

Discounted cost. They are those of `bellman`.

Average cost. Every policy ends up in some end component, and costs at least the least rate of the
pairs that keep to it. It remains to bound which component is reached. Let f be constant on each
component and no more than that rate, and let no pair lower f in expectation. Then no policy costs
less than f at the start.

Total cost. Let W(s) <= cost + E[W(next state)] hold for every pair. Summed along an episode, that
shows that no proper policy costs less than W. If it holds strictly, every loop costs on average, so
the other policies cost infinitely much. The values V of an optimal policy satisfy it but for
rounding. The most that those errors can add up to over an episode is itself a least total cost, A,
and W = V + A is then checked pair by pair.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from maint_baselines.solvers import multichain, proper_policies
from maint_baselines.solvers.multichain import Arithmetic, PolicyValues
from maint_baselines.solvers.pairs import Pairs
from maint_envs.base import Array, Ints


def bounds(pairs: Pairs, values: PolicyValues, arithmetic: Arithmetic) -> tuple[Any, Any]:
    """Below the discounted or average cost of every policy, and above that of this one."""
    gain, relative_values = values.gain, values.relative_values
    lower = _lower_bound(pairs, values.policy, gain, relative_values, arithmetic)
    # The policy's cost is minus the optimum when it is the only policy, and its costs are negated.
    policy_pairs = pairs.only(values.policy)
    mirrored = replace(policy_pairs, cost=-policy_pairs.cost)
    upper = -_lower_bound(mirrored, policy_pairs.firsts, -gain, -relative_values, arithmetic)
    return lower, upper


def _lower_bound(
    pairs: Pairs, policy: Ints, gain: Array, relative_values: Array, arithmetic: Arithmetic
) -> Any:
    """Below the cost of every policy, by one policy's (states,) pairs, gain and relative values."""
    error = pairs.terms * arithmetic.epsilon
    residuals = pairs.cost + pairs.expected(relative_values) - relative_values[pairs.state]
    next_magnitude = pairs.expect(abs(relative_values))[pairs.afterstate]
    magnitudes = abs(pairs.cost) + next_magnitude + abs(relative_values[pairs.state])
    rates = (residuals - error * magnitudes) / pairs.weight
    counted = pairs.reachable[pairs.state]
    plain_rates = (pairs.cost - error * abs(pairs.cost)) / pairs.weight  # for values of zero
    if pairs.discounted:
        start = pairs.at_start(relative_values) - error * pairs.at_start(abs(relative_values))
        return max(start + rates[counted].min(), plain_rates[counted].min())

    counted = counted & pairs.end_components.staying
    lowest = max(rates[counted].min(), plain_rates[counted].min())
    start_gain, least_gain = pairs.at_start(gain), gain[pairs.reachable].min()
    if start_gain - least_gain <= arithmetic.tie * abs(start_gain):
        return lowest
    floor = _never_falling(pairs, policy, gain, arithmetic)
    if floor is None:
        return lowest
    overshoot = (floor[pairs.state] - rates)[counted].max()
    return max(lowest, pairs.at_start(floor) - overshoot - error * abs(floor).max())


def _never_falling(pairs: Pairs, policy: Ints, gain: Array, arithmetic: Arithmetic) -> Array | None:
    """(states,) the function f, just below the gain; None if rounding leaves it in doubt.

    Each pair that leaves a component may lower the gain by a rounding error. The most that these
    errors can add up to is itself the optimum of a decision process, and is taken off.
    """
    label, staying = pairs.end_components
    rounding = pairs.terms * arithmetic.epsilon * abs(gain).max()

    def levelled(values: Array) -> Array:
        """(states,) the least of the values in each state's component."""
        least = np.full(label.max() + 1, values.max(), values.dtype)
        np.minimum.at(least, label, values)
        return least[label]

    def rise(values: Array) -> Array:
        """(pairs,) the expected change in the (states,) values."""
        return pairs.expected(values) - values[pairs.state]

    gain = levelled(gain)
    errors = np.where(staying, 0 * pairs.cost, rise(gain) - 4 * rounding)
    accumulated = multichain.iterate(replace(pairs, cost=errors), policy, arithmetic)
    floor = gain + levelled(accumulated.relative_values)
    checked = pairs.reachable[pairs.state] & ~staying
    needed = pairs.terms * arithmetic.epsilon * abs(floor).max()
    return floor if (rise(floor)[checked] >= needed).all() else None


def total_lower_bound(
    pairs: Pairs, policy: Ints, values: Array, scale: Any, arithmetic: Arithmetic
) -> float:
    """Below the total cost of every policy; -inf if rounding leaves that in doubt.

    Args:
        policy, values: (states,) the pairs and the values of a proper policy.
        scale: a cost of the size of the result. It leaves some slack where the values are 0.
    """
    error = pairs.terms * arithmetic.epsilon

    def surplus(cost: Array, trial: Array) -> tuple[Array, Array]:
        """(pairs,) by how much the inequality holds, and how much of that may be rounding."""
        value = trial[pairs.state]
        size = abs(cost) + pairs.expect(abs(trial))[pairs.afterstate] + abs(value)
        return cost + pairs.expected(trial) - value, error * size

    residuals, rounding = surplus(pairs.cost, values)
    least_residuals = residuals - rounding
    slack = rounding + error * scale
    errors = replace(pairs, cost=least_residuals - slack)
    accumulated = proper_policies.iterate(errors, policy, arithmetic).relative_values
    margins, rounding = surplus(least_residuals, accumulated)
    if not (margins > rounding).all():
        return -np.inf
    floor = values + accumulated
    return float(pairs.at_start(floor) - error * pairs.at_start(abs(floor)))


def total_of_policy(
    pairs: Pairs, policy: Ints, values: Array, scale: Any, arithmetic: Arithmetic
) -> tuple[float, float]:
    """Below and above this policy's total cost. The arguments are as for `total_lower_bound`."""
    policy_pairs = pairs.only(policy)
    mirrored = replace(policy_pairs, cost=-policy_pairs.cost)
    lower = total_lower_bound(policy_pairs, policy_pairs.firsts, values, scale, arithmetic)
    upper = -total_lower_bound(mirrored, policy_pairs.firsts, -values, scale, arithmetic)
    return lower, upper


def plain_total_bound(pairs: Pairs) -> float:
    """Below the cost of every policy, without any values; -inf unless each income risks the end.

    An episode ends once. So it earns at most the greatest ratio of a pair's income to its chance of
    ending. That holds even where equally good policies can dawdle for ages. `pairs` are in floats.
    """
    earning = pairs.cost < 0
    has_ended = np.logical_and.reduceat(pairs.last & ~earning, pairs.firsts)
    chance_of_end = pairs.weight + pairs.expected(has_ended)
    with np.errstate(divide="ignore", over="ignore"):
        least = (pairs.cost[earning] / chance_of_end[earning]).min(initial=0)
    return float(least * (1 + pairs.terms * np.finfo(float).eps))
