"""States and policies as rows, in the order in which users get them."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from maint_baselines.exact.chain import Chain
from maint_baselines.exact.joint import Joint
from maint_baselines.policies import ask, has_memory
from maint_envs import InputError, TooLargeError
from maint_envs.base import Array, Floats, Ints, Policy, distinct_rows, progress
from maint_envs.core import Dynamics, OpenTable, Table, carried_out

_COMPARISON_COLUMNS = "probability", "optimal action", "optimal meaning", "share of decisions"
_BATCH = 2**14
Rows = Iterable[list[Any]]  # the first is the header


def check_memoryless(policy: Policy, whose: str = "the policy") -> None:
    if has_memory(policy):
        raise InputError(f"{whose} has memory, so a state does not fix its action")


def required(chain: Chain | None) -> Chain:
    """Unlike a cost, rows cannot be simulated in place of a chain that is beyond the limits."""
    if chain is None:
        raise TooLargeError("the policy's states cannot be listed within the size limits")
    return chain


def policy_rows(table: Table | OpenTable, states: Ints, policy: Policy) -> Iterator[list[Any]]:
    """A header, then each state in the problem's units with the policy's action."""
    states = _running(table, states)
    batches = (states[start : start + _BATCH] for start in range(0, len(states), _BATCH))
    decisions = ((table.observe(each), _likeliest(table, policy, each)[0]) for each in batches)
    return decision_rows(table.dynamics, decisions)


def decision_rows(
    dynamics: Dynamics[Any], decisions: Iterable[tuple[Array, Ints]]
) -> Iterator[list[Any]]:
    """As `policy_rows`, from batches of observations and their actions."""
    yield [*dynamics.view.names, "action", "meaning"]
    for observations, actions in decisions:
        rows = np.column_stack(list(dynamics.view.decode(observations).values())).tolist()
        for row, action in zip(rows, actions.tolist(), strict=True):
            yield [*row, action, dynamics.action_names[action]]


def randomised_rows(chain: Chain) -> Iterator[list[Any]]:
    """As `policy_rows`, for each action that the policy may take in a state that it reaches."""
    table, taken = chain.table, chain.decisions
    running = np.flatnonzero(~table.dynamics.ended(table.states[taken.states]))
    observations, actions = table.observe(taken.states[running]), taken.actions[running]
    keys = np.column_stack([observations, actions])
    distinct = np.unique(keys, axis=0, return_index=True)[1]
    header, *rows = decision_rows(table.dynamics, [(observations[distinct], actions[distinct])])
    yield [*header, "probability"]
    probabilities = taken.probabilities[running[distinct]].round(12).tolist()
    yield from ([*row, chance] for row, chance in zip(rows, probabilities, strict=True))


def in_listed_states(
    table: Table, states: Ints, chain: Chain | None, policy: Policy, optimal: Policy
) -> Iterator[list[Any]]:
    """A header, and a row for each of these states. `chain` is the policy's, on any table."""
    chain, states = required(chain), _running(table, states)
    visited = table.states.find(chain.table.states[chain.decisions.states])
    shares = np.bincount(visited, _shares(chain), minlength=len(table.states))
    return _side_by_side(table, states, shares[states], policy, optimal)


def in_reached_states(chain: Chain | None, policy: Policy, optimal: Policy) -> Iterator[list[Any]]:
    """A header, and a row for each observation that the policy meets, the commonest first."""
    chain = required(chain)
    states = chain.decisions.states
    distinct, observation_of_decision = distinct_rows(chain.table.observe(states))
    shares = np.bincount(observation_of_decision, _shares(chain))
    order = np.argsort(-shares, kind="stable")
    return _side_by_side(chain.table, states[distinct[order]], shares[order], policy, optimal)


def in_joint_states(joint: Joint | None, policy: Policy, optimal: Policy) -> Rows:
    """As `in_reached_states`, for policies that choose for each part of an ensemble."""
    if joint is None:
        raise TooLargeError("the system as a whole has too many states or actions to list")
    check_memoryless(policy)
    check_memoryless(optimal, "the oracle's policy")
    policies = map(joint.combinations.as_joint, (policy, optimal))
    return in_reached_states(joint.chain(policy), *policies)


def _running(table: Table | OpenTable, states: Ints) -> Ints:
    """Those in which the episode has not ended."""
    if not table.dynamics.episodic:
        return states
    return states[~table.dynamics.ended(table.states[states])]


def _shares(chain: Chain) -> Floats:
    """(decisions,) how often each is made, counted as the cost is."""
    states = chain.table.states[chain.decisions.states]
    weights = chain.weights * ~chain.table.dynamics.ended(states)
    return weights / (weights.sum() or 1)


def _side_by_side(
    table: Table | OpenTable, states: Ints, shares: Array, policy: Policy, optimal: Policy
) -> Iterator[list[Any]]:
    view, names = table.dynamics.view, table.dynamics.action_names
    yield [*view.names, "action", "meaning", *_COMPARISON_COLUMNS]
    with progress("Listing the policy", len(states)) as advance:
        for start in range(0, len(states), _BATCH):
            batch = states[start : start + _BATCH]
            entries = np.column_stack(list(view.decode(table.observe(batch)).values()))
            try:
                taken = _likeliest(table, policy, batch)
            except Exception as error:  # a look-up table, say, that has only the states it reaches
                cause = f"asked about every state, the policy raised {error!r:.200}"
                raise InputError(cause) from error
            best_actions, _ = _likeliest(table, optimal, batch)
            columns = entries, *taken, best_actions, shares[start : start + _BATCH]
            lists = (column.tolist() for column in columns)
            for row, action, probability, best, share in zip(*lists, strict=True):
                yield [*row, action, names[action], probability, best, names[best], share]
            advance(len(batch))


def _likeliest(table: Table | OpenTable, policy: Policy, states: Ints) -> tuple[Ints, Floats]:
    """(states,) the action that is likeliest to be carried out, and its probability."""
    dynamics, masks = table.dynamics, table.mask(states)
    answer = ask(policy, table.observe(states), masks, dynamics.choices)
    if answer.ndim == 1:
        return carried_out(dynamics, masks, answer), np.ones(len(states))
    rows, chosen = np.nonzero(answer)
    probabilities = np.zeros(answer.shape)
    np.add.at(
        probabilities, (rows, carried_out(dynamics, masks[rows], chosen)), answer[rows, chosen]
    )
    return probabilities.argmax(axis=1), probabilities.max(axis=1).round(12)
