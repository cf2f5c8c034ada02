"""The solver of last resort, for tables on which the quick methods leave the bounds apart.

That happens if the best average cost depends on the state, if the chain mixes very slowly, or if
some costs dwarf the rest. The first needs `multichain`; the others need more digits than a float's.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maint_baselines.solvers import certificates, elimination, multichain
from maint_baselines.solvers.pairs import Pairs
from maint_envs import limits
from maint_envs.base import Floats, Ints
from maint_envs.core import Table

RESOLUTION = 1e-12  # of the turnover; a smaller difference in cost may be rounding
DIGITS = (50, 200, 800, 3200)
_PAIR_BYTES = 200


class Attempt(NamedTuple):
    """A policy, and what is proven about it.

    Attributes:
        actions, values: (states,) as in `Solution`, but the values up to a constant.
        afterstate_values: (afterstates,) up to a constant too.
        turnover: the policy's cost if every income counted as a cost too.
    """

    actions: Ints
    cost: float
    lower: float
    upper: float
    values: Floats
    afterstate_values: Floats
    turnover: float

    def within(self, precision: float) -> bool:
        """Whether the bounds agree to this share of the cost, or as far as they can near zero."""
        allowed = max(precision * abs(self.cost), RESOLUTION * self.turnover)
        return self.upper - self.lower <= allowed


def size(table: Table) -> float:
    """The bytes that the table takes as `Pairs`; infinite if it cannot be listed."""
    cells = len(table.states) * table.prices.shape[1]
    return _PAIR_BYTES * cells if sparse.issparse(table.chance) else np.inf


def fits(table: Table) -> bool:
    return limits.fits(size(table))


def improve(table: Table, best: Attempt, precision: float) -> Attempt:
    """Go on from an attempt with ever more digits, until it is precise or the work too long."""
    pairs, budget = Pairs.of(table), elimination.Budget()
    policy = pairs.taken_by(best.actions)
    # Floats may overflow here; what they fail to prove is left to the decimals.
    with suppress(ArithmeticError), np.errstate(all="ignore"):
        policy, attempt = _attempt(table, pairs, policy, multichain.FLOATS)
        best = _better(best, attempt)
    with suppress(elimination.OutOfBudgetError):
        for digits in DIGITS:
            if best.within(precision):
                break
            with elimination.precision(digits):
                decimal_pairs, arithmetic = multichain.in_decimals(pairs, digits, budget)
                policy, attempt = _attempt(table, decimal_pairs, policy, arithmetic)
            best = _better(best, attempt)
    return best


def everywhere(table: Table, actions: Ints) -> Attempt:
    """Go on from (states,) actions until each value is right, however much smaller than others."""
    pairs = Pairs.of(table)
    policy = pairs.taken_by(actions)
    with suppress(elimination.OutOfBudgetError), elimination.precision(DIGITS[0]):
        decimal_pairs, arithmetic = multichain.in_decimals(pairs, DIGITS[0], elimination.Budget())
        return _attempt(table, decimal_pairs, policy, arithmetic)[1]
    with np.errstate(all="ignore"):
        return _attempt(table, pairs, policy, multichain.FLOATS)[1]


def _attempt(
    table: Table, pairs: Pairs, policy: Ints, arithmetic: multichain.Arithmetic
) -> tuple[Ints, Attempt]:
    """Iterate from a policy, given as (states,) pairs; return the last one, and what it proves."""
    solved = multichain.iterate(pairs, policy, arithmetic)
    lower, upper = map(float, certificates.bounds(pairs, solved, arithmetic))
    cost = pairs.at_start(solved.relative_values if pairs.discounted else solved.gain)
    if arithmetic is not multichain.FLOATS:  # elimination gets the cost right on any chain
        upper = float(cost)
        if len(pairs.state) == len(policy):  # it is the only policy
            lower = upper
    absolute_costs = abs(pairs.cost[solved.policy])
    turnover = abs(float(solved.criterion(absolute_costs)))
    # The table's costs and probabilities were themselves rounded to floats.
    allowance = 64 * multichain.FLOATS.epsilon * turnover

    if pairs.discounted:
        values = solved.relative_values
    else:
        bias = solved.bias()
        values = bias - pairs.at_start(bias)
    step_discount, weight = table.dynamics.criterion.discount_and_weight(table.duration)
    next_value = _floats(pairs.expect(solved.relative_values))
    next_gain = _floats(pairs.expect(solved.gain))
    return solved.policy, Attempt(
        actions=pairs.action[solved.policy].astype(np.int32),
        cost=float(cost),
        lower=lower - allowance,
        upper=upper + allowance,
        values=_floats(values),
        afterstate_values=table.running_cost - next_gain * weight + step_discount * next_value,
        turnover=turnover,
    )


def _floats(numbers: Floats) -> Floats:
    """With room left to add them up."""
    with np.errstate(over="ignore"):
        return numbers.astype(float).clip(-1e300, 1e300)


def _better(old: Attempt, new: Attempt) -> Attempt:
    """A lower bound holds whatever policy it came with. An upper one belongs to its policy."""
    if not np.isfinite([new.cost, new.lower, new.upper, new.turnover]).all():
        return old
    better = new if new.upper <= old.upper or new.within(RESOLUTION) else old
    return better._replace(lower=max(old.lower, new.lower))
