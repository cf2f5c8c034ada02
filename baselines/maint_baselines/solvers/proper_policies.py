"""Policy iteration among proper policies: those that surely come to an end from every state.

A policy is (states,) pairs throughout, and a pair with a weight above 0 may be the last that
counts. Sweeps from the end backward speed the iteration up. Where no state can recur, as under a
clock, the first sweep is backward induction and is exact.
"""

import numpy as np
from scipy import sparse

from maint_baselines.solvers import markov, multichain
from maint_baselines.solvers.jit import kernel
from maint_baselines.solvers.multichain import Arithmetic, PolicyValues
from maint_baselines.solvers.pairs import Pairs
from maint_envs.base import Bools, Floats, Ints

_FIRST_SWEEPS, _SWEEPS = 100, 10
_SWEPT_ITERATIONS = 100  # then plain policy iteration goes on, which cannot cycle
_TIE = 1e-11  # relative; a sweep leaves finer differences to policy iteration


def surely_ending(pairs: Pairs, usable: Bools) -> Bools:
    """(pairs,) the usable ones after which the usable ones can still surely reach an end."""
    ends = pairs.weight > 0
    safe = usable & (ends | ~pairs.stays_put)
    while True:
        exits = pairs.states_with(safe & ends)
        can_end = np.isfinite(pairs.distances(safe, exits))
        still_safe = safe & can_end[pairs.state]
        if not can_end.all():
            pairs.drop_dead_ends(still_safe)
        if (still_safe == safe).all():
            return safe
        safe = still_safe


def toward_end(pairs: Pairs, safe: Bools) -> Ints:
    """A policy of `surely_ending` pairs that is proper wherever a state has one.

    Each pair can get nearer to an end. Of those that can, it is the nearest in expectation.
    """
    ends = safe & (pairs.weight > 0)
    distance = pairs.distances(safe, pairs.states_with(ends))
    nearest, _ = pairs.next_extremes(distance)
    nearer = ends | (safe & (nearest < distance[pairs.state]))
    expected = pairs.expected(1 + np.nan_to_num(distance, posinf=0))
    return pairs.least(np.where(nearer, expected, np.inf))


def _made_proper(pairs: Pairs, proper: Ints, policy: Ints) -> Ints:
    """The policy, but back at the `proper` one in any loop that it would never leave."""
    while True:
        continuing = pairs.weight[policy] == 0
        if (policy == proper).all() or not continuing.any():
            return policy
        moves = pairs.chance[pairs.afterstate[policy]]
        moves.data *= continuing.repeat(np.diff(moves.indptr))
        moves.eliminate_zeros()
        label, _ = markov.recurrent_classes(moves)
        caught = continuing & (label >= 0)
        if not caught.any():
            return policy
        policy = np.where(caught, proper, policy)


def first_policy(pairs: Pairs) -> Ints:
    """(states,) the pairs of a proper policy that is often optimal. Some policy must be proper."""
    proper = toward_end(pairs, np.ones(len(pairs.state), bool))
    # Values that start too high make a policy head for the end; low ones would make it linger.
    too_high = np.full(len(proper), len(proper) * np.abs(pairs.cost).max())
    swept = _swept(pairs, _sweep_order(pairs), proper, too_high, _FIRST_SWEEPS)
    return _made_proper(pairs, proper, swept)


def iterate(pairs: Pairs, policy: Ints, arithmetic: Arithmetic) -> PolicyValues:
    """Improve a proper policy until it stays. No loop may earn on average, but for rounding."""
    order, iterations = None, 0

    def amend(values: PolicyValues, improved: Ints) -> Ints:
        nonlocal order, iterations
        iterations += 1
        may_sweep = arithmetic is multichain.FLOATS and iterations <= _SWEPT_ITERATIONS
        if may_sweep and (improved != values.policy).any():
            order = _sweep_order(pairs) if order is None else order
            improved = _swept(pairs, order, improved, values.relative_values.copy(), _SWEEPS)
        return _made_proper(pairs, values.policy, improved)

    return multichain.iterate(pairs, policy, arithmetic, amend)


def _sweep_order(pairs: Pairs) -> Ints:
    """(states,) as far as possible each after those it leads to, and else the nearest end first."""
    onward, states = ~pairs.last, np.arange(len(pairs.firsts))
    # SciPy numbers the components as it completes them: those downstream first.
    _, component = sparse.csgraph.connected_components(pairs.graph(onward), connection="strong")
    distance = pairs.distances(onward, pairs.states_with(~onward))
    return np.lexsort((-states, distance, component[states]))


def _swept(pairs: Pairs, order: Ints, policy: Ints, values: Floats, sweeps: int) -> Ints:
    """The policy after sweeps of value iteration, which overwrite the (states,) values."""
    policy, chance = policy.copy(), pairs.chance
    pair_starts = np.append(pairs.firsts, len(pairs.state))
    afterstate, outcome_starts, next_states = (
        np.asarray(indices, np.intp)
        for indices in (pairs.afterstate, chance.indptr, chance.indices)
    )
    layout = pair_starts, afterstate, outcome_starts, next_states
    for _ in range(sweeps):
        if not _sweep(order, *layout, chance.data, pairs.cost, pairs.weight, values, policy):
            break
    return policy


@kernel
def _sweep(
    order: Ints,
    pair_starts: Ints,
    afterstate: Ints,
    outcome_starts: Ints,
    next_states: Ints,
    probabilities: Floats,
    cost: Floats,
    weight: Floats,
    values: Floats,
    policy: Ints,
) -> bool:
    """Update the (states,) values and policy in place; return whether any value changed.

    A pair is valued as if it were repeated until it leaves its state.
    """
    changed = False
    for state in order:
        best = policy[state]
        best_value = current_value = np.inf
        for pair in range(pair_starts[state], pair_starts[state + 1]):
            moving, expected = 0.0, 0.0
            row = afterstate[pair]
            for outcome in range(outcome_starts[row], outcome_starts[row + 1]):
                if next_states[outcome] != state:
                    moving += probabilities[outcome]
                    expected += probabilities[outcome] * values[next_states[outcome]]
            step_discount = 1 - weight[pair]
            leaving = weight[pair] + step_discount * moving
            value = (cost[pair] + step_discount * expected) / leaving if leaving > 0 else np.inf
            if value < best_value:
                best, best_value = pair, value
            if pair == policy[state]:
                current_value = value
        if best_value + _TIE * abs(best_value) < current_value:
            policy[state], current_value = best, best_value
        changed |= abs(current_value - values[state]) > _TIE * abs(current_value)
        values[state] = current_value
    return changed
