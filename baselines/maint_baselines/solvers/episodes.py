"""The least expected total cost of an episode: the stochastic shortest path problem.

A discount acts as a chance of ending, so that case is solved in the same way. Without one, a policy
may go round a loop for ever. What that does to its total depends on the loop:

    nothing is paid in it        staying is one more way to stop, and the loop counts as one state
    it costs on average          the total is infinite; the optimum keeps clear of being caught
    it earns on average          the optimum is unbounded
    its costs and incomes cancel staying has no total, and the optimum is among those that leave

`loops` takes these out, `proper_policies` solves what is left, in floats or else in decimals, and
`certificates` proves the result.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from maint_baselines import flag
from maint_baselines.policies import TablePolicy
from maint_baselines.solution import Solution
from maint_baselines.solvers import (
    certificates,
    elimination,
    high_precision,
    markov,
    multichain,
    proper_policies,
)
from maint_baselines.solvers.dynamic_programming import PRECISION, goal_for
from maint_baselines.solvers.loops import STOP, Reduction
from maint_baselines.solvers.multichain import Arithmetic, PolicyValues
from maint_baselines.solvers.pairs import Pairs
from maint_envs import InputError, TooLargeError
from maint_envs.base import Bools, Floats, Ints
from maint_envs.core import Table

METHOD = "policy-iteration"
_TOO_SLOW = "Episodes can last too long for floats to prove more, at this size."


class _Result(NamedTuple):
    """A policy of the reduced process, and what is proven about it.

    Attributes:
        policy, values: (nodes,)
        resolution: as in `Solution`.
        stopping: the chance that it stays in a free loop for ever.
    """

    policy: Ints
    values: Floats
    cost: float
    lower: float
    upper: float
    resolution: float
    stopping: float

    def within(self, precision: float) -> bool:
        return self.upper - self.lower <= max(precision * abs(self.cost), self.resolution)


def optimise_total(table: Table, tolerance: float) -> Solution:
    """The least total cost from the start; InputError if that is not finite."""
    pairs, reduction = _reduce(table)
    _refuse_infinite(table, reduction)
    best = _solve(reduction, goal_for(table, tolerance))
    if best is None or not np.isfinite(best.upper):
        raise markov.SlowChainError(f"the total cost cannot be found. {_TOO_SLOW}")

    values = _state_values(reduction, best.values)
    actions = pairs.action[reduction.lifted(best.policy)].astype(np.int32)
    step_discount, _ = table.dynamics.criterion.discount_and_weight(table.duration)
    next_value = np.where(step_discount > 0, pairs.expect(values), 0)
    return Solution(
        cost=min(max(best.cost, best.lower), best.upper),
        lower=best.lower,
        upper=best.upper,
        proven=not reduction.cancelling.any(),
        policy=TablePolicy(table, actions),
        states=len(table.states),
        method=METHOD,
        flags=_flags(table, reduction, best, max(2 * tolerance, PRECISION)),
        values=values,
        afterstate_values=table.running_cost + step_discount * next_value,
        actions=actions,
        resolution=best.resolution,
    )


def solve_everywhere(table: Table, tolerance: float) -> tuple[Ints, Floats]:
    """(states,) an optimal action and the least total cost, which may be infinite.

    Where it is, the action is the first feasible one. Values that cannot be found are NaN.
    """
    pairs, reduction = _reduce(table)
    best = _solve(reduction, goal_for(table, tolerance))
    if best is None or not np.isfinite(best.upper):
        policy = proper_policies.first_policy(reduction.pairs)
        values = np.full(len(policy), np.nan)
    else:
        policy, values = best.policy, best.values
    actions = pairs.action[reduction.lifted(policy)].astype(np.int32)
    return actions, _state_values(reduction, values)


def _reduce(table: Table) -> tuple[Pairs, Reduction]:
    if not high_precision.fits(table):
        raise TooLargeError(
            f"the episodes' {len(table.states):,} states times {table.prices.shape[1]:,} actions "
            "do not fit in the memory; make the problem smaller"
        )
    pairs = Pairs.of(table)
    try:
        return pairs, Reduction(pairs)
    except elimination.OutOfBudgetError:
        raise markov.SlowChainError(
            "a loop with costs and incomes mixes too slowly to tell whether it earns for ever; "
            "set a `discount` below 1"
        ) from None


def _state_values(reduction: Reduction, node_values: Floats) -> Floats:
    infinite = reduction.unbounded, reduction.doomed
    return np.select(infinite, (-np.inf, np.inf), node_values)[reduction.node]


def _solve(reduction: Reduction, goal: float) -> _Result | None:
    """With ever more digits, until the bounds are within `goal` or the work is too long."""
    pairs, budget = reduction.pairs, elimination.Budget()
    policy, best = proper_policies.first_policy(pairs), None
    # Floats may overflow here; what they fail to prove is left to the decimals.
    with suppress(ArithmeticError), np.errstate(all="ignore"):
        best = _attempt(reduction, pairs, policy, multichain.FLOATS)
    with suppress(elimination.OutOfBudgetError):
        for digits in high_precision.DIGITS:
            if best and best.within(goal):
                break
            with elimination.precision(digits):
                decimal_pairs, arithmetic = multichain.in_decimals(pairs, digits, budget)
                start = best.policy if best and np.isfinite(best.upper) else policy
                result = _attempt(reduction, decimal_pairs, start, arithmetic)
            if np.isfinite(result.upper):
                best = result._replace(lower=max(result.lower, best.lower)) if best else result
    return best


def _attempt(reduction: Reduction, pairs: Pairs, policy: Ints, arithmetic: Arithmetic) -> _Result:
    """`pairs` are those of the reduction, in this arithmetic."""
    solved = proper_policies.iterate(pairs, policy, arithmetic)
    solved = _preferring_ends(reduction, pairs, solved, arithmetic)
    policy, values = solved.policy, solved.relative_values
    cost, sizes = float(pairs.at_start(values)), abs(pairs.cost)
    turnover = abs(solved.criterion(sizes[policy]))
    if not np.isfinite([cost, float(turnover)]).all() and arithmetic is multichain.FLOATS:
        raise ArithmeticError("the episodes last too long for floats")
    stopping = 0.0
    if _may_stop(reduction, policy).from_start:
        stops = np.where(pairs.action[policy] == STOP, pairs.weight[policy], 0 * sizes[policy])
        stopping = float(solved.criterion(stops))
    result = _Result(policy, values.astype(float), cost, 0.0, 0.0, 0.0, stopping)

    plain_bound = certificates.plain_total_bound(reduction.pairs)
    paid = reduction.pairs.cost != 0
    if plain_bound == 0 and not _reach(reduction.pairs, policy, paid).from_start:
        return result._replace(cost=0.0)
    scale = turnover or sizes[sizes > 0].min()
    lower, upper = certificates.total_of_policy(pairs, policy, values, scale, arithmetic)
    if len(pairs.state) > len(policy) and not reduction.cancelling.any():
        if cost - plain_bound <= high_precision.RESOLUTION * abs(cost):
            lower = -np.inf  # the plain bound is enough
        else:
            lower = certificates.total_lower_bound(pairs, policy, values, scale, arithmetic)
    # The table's costs and probabilities were themselves rounded to floats.
    allowance = 64 * multichain.FLOATS.epsilon * float(turnover)
    return result._replace(
        lower=max(lower - allowance, plain_bound),
        upper=upper + allowance,
        resolution=high_precision.RESOLUTION * float(scale),
    )


def _preferring_ends(
    reduction: Reduction, pairs: Pairs, solved: PolicyValues, arithmetic: Arithmetic
) -> PolicyValues:
    """Of equally good policies, one that surely ends, from each state that has one."""
    may_stop = _may_stop(reduction, solved.policy).from_node
    if not may_stop.any():
        return solved
    action_values = pairs.cost + pairs.expected(solved.relative_values)
    advantages = action_values - action_values[solved.policy][pairs.state]
    size = abs(pairs.cost) + pairs.expected(solved.magnitude)
    tied = advantages <= pairs.terms * arithmetic.epsilon * size
    safe = proper_policies.surely_ending(reduction.pairs, tied & (pairs.action != STOP))
    can_end = may_stop & pairs.states_with(safe)
    if not can_end.any():
        return solved
    policy = np.where(can_end, proper_policies.toward_end(reduction.pairs, safe), solved.policy)
    return PolicyValues(pairs, policy, arithmetic)


class _Reach(NamedTuple):
    from_node: Bools
    from_start: bool


def _may_stop(reduction: Reduction, policy: Ints) -> _Reach:
    return _reach(reduction.pairs, policy, reduction.pairs.action == STOP)


def _reach(pairs: Pairs, policy: Ints, marked: Bools) -> _Reach:
    """Whether the policy can come to a marked one of the (pairs,)."""
    taken = np.bincount(policy, minlength=len(marked)) > 0
    from_node = np.isfinite(pairs.distances(taken, marked[policy]))
    return _Reach(from_node, bool(pairs.at_start(from_node) > 0))


def _refuse_infinite(table: Table, reduction: Reduction) -> None:
    """All states of the table can be reached from its start."""
    if reduction.earning.any():
        raise InputError(
            "the total cost has no least value: a policy can earn for ever without ending, in a "
            f"loop through ({_describe(table, reduction.earning[reduction.node])}). Check the "
            "signs of the costs, end the episode there, or set a `discount` below 1"
        )
    doomed = reduction.doomed[reduction.node]
    if not doomed[table.first_states() > 0].any():
        return
    pairs = Pairs.of(table)
    ends = pairs.states_with(pairs.weight > 0) | ~doomed
    cut_off = np.isinf(pairs.distances(np.ones(len(pairs.state), bool), ends))
    raise InputError(
        "no policy has a finite total cost: each may come to a state from which no end can be "
        f"reached and costs go on, such as ({_describe(table, cut_off)}). End the episode there, "
        "with `terminal` or `Model.ended`, or set a `discount` below 1"
    )


def _flags(table: Table, reduction: Reduction, best: _Result, precision: float) -> dict[str, str]:
    flags = {}
    if not best.within(precision):
        flags[flag.BOUNDS_APART] = flag.apart(best.lower, best.upper, _TOO_SLOW)
    if reduction.cancelling.any():
        state = _describe(table, reduction.cancelling[reduction.node])
        flags[flag.ESTIMATE] = (
            f"costs and incomes cancel in a loop through ({state}), so staying in it has no total. "
            "This is the best policy that leaves it. The lower bound is not proven, as the loop "
            "might earn by less than rounding"
        )
    if best.stopping:
        policy_pairs = reduction.pairs.only(best.policy)
        stays = (policy_pairs.action == STOP) & policy_pairs.reachable
        flags[flag.ENDLESS_OPTIMUM] = (
            f"the optimal policy does not end: {flag.chance(best.stopping)} it stays for ever "
            f"where that is free, as in ({_describe(table, stays[reduction.node])}). If that is an "
            "end, declare it; if episodes must end, give staying a cost"
        )
    first_states = np.flatnonzero(table.first_states())
    if table.dynamics.ended(table.states[first_states]).all():
        state = table.dynamics.view.describe(table.observe(first_states[:1])[0])
        flags[flag.ENDS_AT_ONCE] = (
            f"every episode has ended as it starts ({state}), so every policy costs 0; check "
            "where it starts"
        )
    return flags


def _describe(table: Table, marked: Bools) -> str:
    """The first of the marked (states,) in words."""
    return table.dynamics.view.describe(table.observe(np.flatnonzero(marked)[:1])[0])
