"""Policy iteration among proper policies, sped up by sweeps from the end backward.

Where no state can recur, as under a clock, the first sweep is backward induction and is exact.
"""

import numpy as np
from scipy.sparse import csgraph

from maint_baselines.solvers import multichain
from maint_baselines.solvers.episodes import routes
from maint_baselines.solvers.jit import kernel
from maint_baselines.solvers.multichain import Arithmetic, PolicyValues
from maint_baselines.solvers.pairs import Pairs
from maint_envs.base import Floats, Ints

_FIRST_SWEEPS, _SWEEPS = 100, 10
_SWEPT_ITERATIONS = 100  # then plain policy iteration goes on, which cannot cycle
_TIE = 1e-11  # relative; a sweep leaves finer differences to policy iteration


def first_policy(pairs: Pairs) -> Ints:
    """(states,) the pairs of a proper policy that is often optimal. Some policy must be proper."""
    proper = routes.toward_end(pairs, np.ones(len(pairs.state), bool))
    # Values that start too high make a policy head for the end; low ones would make it linger.
    too_high = np.full(len(proper), len(proper) * np.abs(pairs.cost).max())
    swept = _swept(pairs, _sweep_order(pairs), proper, too_high, _FIRST_SWEEPS)
    return routes.kept_proper(pairs, proper, swept)


def iterate(pairs: Pairs, policy: Ints, arithmetic: Arithmetic) -> PolicyValues:
    """Improve a proper policy until it stays. No loop may earn on average, but for rounding."""
    order, iterations = None, 0

    def amend(values: PolicyValues, improved: Ints) -> Ints:
        nonlocal order, iterations
        iterations += 1
        sweeps = arithmetic is multichain.FLOATS and iterations <= _SWEPT_ITERATIONS
        if sweeps and (improved != values.policy).any():
            order = _sweep_order(pairs) if order is None else order
            improved = _swept(pairs, order, improved, values.relative_values.copy(), _SWEEPS)
        return routes.kept_proper(pairs, values.policy, improved)

    return multichain.iterate(pairs, policy, arithmetic, amend)


def _sweep_order(pairs: Pairs) -> Ints:
    """(states,) as far as possible each after those it leads to, and else the nearest end first."""
    onward, states = ~pairs.last, np.arange(len(pairs.firsts))
    # SciPy numbers the components as it completes them: those downstream first.
    _, component = csgraph.connected_components(pairs.graph(onward), connection="strong")
    distance = routes.distances(pairs, onward, routes.states_with(pairs, ~onward))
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
        best, least, current = policy[state], np.inf, np.inf
        for pair in range(pair_starts[state], pair_starts[state + 1]):
            moving, ahead = 0.0, 0.0
            row = afterstate[pair]
            for outcome in range(outcome_starts[row], outcome_starts[row + 1]):
                if next_states[outcome] != state:
                    moving += probabilities[outcome]
                    ahead += probabilities[outcome] * values[next_states[outcome]]
            step_discount = 1 - weight[pair]
            leaving = weight[pair] + step_discount * moving
            value = (cost[pair] + step_discount * ahead) / leaving if leaving > 0 else np.inf
            if value < least:
                best, least = pair, value
            if pair == policy[state]:
                current = value
        if least + _TIE * abs(least) < current:
            policy[state], current = best, least
        changed |= abs(current - values[state]) > _TIE * abs(current)
        values[state] = current
    return changed
