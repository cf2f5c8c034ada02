"""Policy iteration for any finite process, in floats or in decimals (Puterman 1994, chapter 9).

A policy may have several recurrent classes. So each state has its own gain, the long-run cost rate
from there, beside its relative value. A step lowers the gain where it can, and only otherwise the
relative value. Under discounting the gain is 0, and the relative value is the value itself.
"""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from maint_baselines.solvers import markov
from maint_baselines.solvers.elimination import Budget, DecimalChain, decimals
from maint_baselines.solvers.pairs import Pairs
from maint_envs.base import Array, Ints, progress

Totals = Callable[[Array], Array]
"""From an amount for each state, to its expected sum from each state until a chain ends."""

_SPARE_ITERATIONS = 100  # beyond one for each state


class Arithmetic(NamedTuple):
    """A kind of number.

    Attributes:
        epsilon: the relative error of one operation.
        tie: the relative difference below which two results of a linear system count as equal.
        factorise: from the rows, columns and probabilities of a chain's moves, and each state's
            chance that it ends.
        spend: told the operations that are about to be made.
    """

    epsilon: Any
    tie: Any
    factorise: Callable[[Ints, Ints, Array, Array], Totals]
    spend: Callable[[int], None]


FLOATS = Arithmetic(float(np.finfo(float).eps), 1e-12, markov.totals, lambda operations: None)


def in_decimals(pairs: Pairs, digits: int, budget: Budget) -> tuple[Pairs, Arithmetic]:
    """The pairs in decimals, with each row of chance scaled to add up to exactly 1."""
    budget.spend(4 * (len(pairs.probabilities) + len(pairs.cost)))
    probabilities, starts = decimals(pairs.probabilities), pairs.chance.indptr
    row_sums = np.add.reduceat(probabilities, starts[:-1])
    probabilities /= row_sums.repeat(np.diff(starts))
    cost, weight = decimals(pairs.cost), decimals(pairs.weight)
    arithmetic = Arithmetic(
        epsilon=Decimal(10) ** (2 - digits),
        tie=Decimal(10) ** (10 - digits),
        factorise=lambda *chain: DecimalChain(*chain, budget).totals,  # type: ignore[call-arg]
        spend=budget.spend,
    )
    return replace(pairs, cost=cost, weight=weight, probabilities=probabilities), arithmetic


class PolicyValues:
    """The gain and the relative value of each state under one policy.

    The chain is cut at one state of each recurrent class, its home. What is left is sure to end,
    and each class's gain is the cost of a round trip from home, over its time.

    Attributes:
        policy: (states,) the pair that each state takes.
        gain, relative_values: (states,)
        magnitude: (states,) the sum of the sizes of all that was added up in a relative value.
    """

    def __init__(self, pairs: Pairs, policy: Ints, arithmetic: Arithmetic) -> None:
        self.policy, self._pairs = policy, pairs.only(policy)
        cost, weight = self._pairs.cost, self._pairs.weight
        chance = pairs.chance
        # A sparse matrix cannot hold decimals, so it holds their places in `probabilities`.
        numbered = sparse.csr_array(
            (np.arange(chance.nnz), chance.indices, chance.indptr), chance.shape
        )
        entries = numbered[self._pairs.afterstate].tocoo()
        rows, columns = entries.row, entries.col
        probabilities = pairs.probabilities[entries.data]

        if pairs.discounted:
            onward = ~self._pairs.last[rows]
            discounted = (probabilities * (1 - weight[rows]))[onward]
            self._totals = arithmetic.factorise(rows[onward], columns[onward], discounted, weight)
            self.gain = 0 * cost
        else:
            self._class, self._homes = markov.recurrent_classes(chance[self._pairs.afterstate])
            at_home = np.isin(np.arange(len(policy)), self._homes)
            onward = ~at_home[columns]
            leak = self._pairs.expected(at_home.astype(int))
            self._totals = arithmetic.factorise(
                rows[onward], columns[onward], probabilities[onward], leak
            )
            self._trip_times = self._totals(weight)[self._homes]
            self.gain = self.rate(cost)
            self.gain = self.gain + self.rate(cost - self.gain * weight)  # corrects the rounding
        self.relative_values = self._totals(cost - self.gain * weight)
        self.magnitude = abs(self._totals(abs(cost) + abs(self.gain) * weight))

    def criterion(self, cost: Array) -> Any:
        """The cost from the start, if each state's decision cost this (states,) much."""
        values = self._totals(cost) if self._pairs.discounted else self.rate(cost)
        return self._pairs.at_start(values)

    def bias(self) -> Array:
        """(states,) the relative values, shifted to average 0 in the long run from every state."""
        return self.relative_values - self.rate(self.relative_values * self._pairs.weight)

    def rate(self, cost: Array) -> Array:
        """(states,) the long-run rate of these (states,) costs."""
        by_class = self._totals(cost)[self._homes] / self._trip_times
        if (by_class == by_class[0]).all():
            return np.full(len(cost), by_class[0], cost.dtype)
        on_arrival = 0 * cost
        on_arrival[self._homes] = by_class
        expected = self._totals(self._pairs.expected(on_arrival))
        return np.where(self._class >= 0, by_class[self._class], expected)


def iterate(
    pairs: Pairs,
    policy: Ints,
    arithmetic: Arithmetic,
    amend: Callable[[PolicyValues, Ints], Ints] = lambda values, improved: improved,
) -> PolicyValues:
    """Improve a policy of (states,) pairs until it stays, or rounding makes it go in circles.

    `amend` has the last word on each next policy, given the values of the one before.
    """
    tried = set()
    with progress(f"Improving a policy on {len(policy):,} states") as advance:
        for _ in range(len(policy) + _SPARE_ITERATIONS):
            arithmetic.spend(10 * (len(pairs.probabilities) + len(pairs.cost)))
            values = PolicyValues(pairs, policy, arithmetic)
            tried.add(_digest(policy))
            policy = amend(values, _improved(pairs, values, arithmetic))
            advance(1)
            if _digest(policy) in tried:
                break
    return values


def _improved(pairs: Pairs, values: PolicyValues, arithmetic: Arithmetic) -> Ints:
    """(states,) the pairs of the next policy."""
    state, policy, gain = pairs.state, values.policy, values.gain
    next_gain = pairs.expected(gain)
    gain_change = next_gain - next_gain[policy][state]
    gain_margin = arithmetic.tie * (pairs.expected(abs(gain)) + abs(gain[state]))
    lowers_gain = gain_change < -gain_margin
    if lowers_gain.any():
        return _switched(pairs, policy, gain_change, lowers_gain)

    charge = gain[state] * pairs.weight
    action_values = pairs.cost - charge + pairs.expected(values.relative_values)
    change = action_values - action_values[policy][state]
    rounding = pairs.expected(values.magnitude) + values.magnitude[state]
    margin = arithmetic.tie * (abs(pairs.cost) + abs(charge)) + 8 * arithmetic.epsilon * rounding
    lowers_value = change < -margin
    keeps_gain = gain_change <= gain_margin
    return _switched(pairs, policy, change, lowers_value & keeps_gain)


def _switched(pairs: Pairs, policy: Ints, change: Array, better: Array) -> Ints:
    """(states,) the pair of least (pairs,) change among the `better` ones, else the policy's."""
    best = pairs.least(np.where(better, change, 0))
    return np.where(better[best], best, policy)


def _digest(policy: Ints) -> bytes:
    return hashlib.sha256(policy.tobytes()).digest()
