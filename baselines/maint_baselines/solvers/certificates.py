"""The bounds that a policy's values prove, when the best gain may depend on the state.

Under discounting they are those of `bellman`. Under the average criterion, every policy ends up
in some end component, and costs at least the least rate of the pairs that keep to it. It remains
to bound which component is reached. Let f be constant on each component and no more than that
rate, and let no pair lower f in expectation. Then no policy costs less than f at the start.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from maint_baselines.solvers.multichain import Arithmetic, PolicyValues, iterate
from maint_baselines.solvers.pairs import Pairs
from maint_envs.base import Array, Ints


def bounds(pairs: Pairs, values: PolicyValues, arithmetic: Arithmetic) -> tuple[Any, Any]:
    """Below the cost of every policy, and above that of this one."""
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
    magnitude_ahead = pairs.expect(abs(relative_values))[pairs.afterstate]
    magnitudes = abs(pairs.cost) + magnitude_ahead + abs(relative_values[pairs.state])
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
    accumulated = iterate(replace(pairs, cost=errors), policy, arithmetic).relative_values
    floor = gain + levelled(accumulated)
    checked = pairs.reachable[pairs.state] & ~staying
    needed = pairs.terms * arithmetic.epsilon * abs(floor).max()
    return floor if (rise(floor)[checked] >= needed).all() else None
