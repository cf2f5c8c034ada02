"""A policy's decisions beside the optimal ones, as rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maint_baselines.exact.chain import Chain
from maint_baselines.policies import ask, likeliest_actions
from maint_envs import InputError
from maint_envs.base import Array, Floats, Ints, Policy, distinct_rows, progress
from maint_envs.core import OpenTable, Table, carried_out, ended

COLUMNS = (
    "action",
    "meaning",
    "probability",
    "optimal action",
    "optimal meaning",
    "share of decisions",
)
_BATCH = 2**14


def in_listed_states(
    table: Table, states: Ints, chain: Chain, policy: Policy, optimal: Policy
) -> Iterator[list[Any]]:
    """A header, and a row for each of these states. `chain` is the policy's, on any table."""
    visited = table.states.find(chain.table.states[chain.decisions.states])
    shares = np.bincount(visited, _shares(chain), minlength=len(table.states))
    return _rows(table, states, shares[states], policy, optimal)


def in_reached_states(chain: Chain, policy: Policy, optimal: Policy) -> Iterator[list[Any]]:
    """A header, and a row for each observation that the policy meets, the commonest first."""
    states = chain.decisions.states
    distinct, observation_of_decision = distinct_rows(chain.table.observe(states))
    shares = np.bincount(observation_of_decision, _shares(chain))
    order = np.argsort(-shares, kind="stable")
    return _rows(chain.table, states[distinct[order]], shares[order], policy, optimal)


def _shares(chain: Chain) -> Floats:
    """(decisions,) how often each is made, counted as the cost is."""
    states = chain.table.states[chain.decisions.states]
    weights = chain.weights * ~ended(chain.table.dynamics, states)
    return weights / (weights.sum() or 1)


def _rows(
    table: Table | OpenTable, states: Ints, shares: Array, policy: Policy, optimal: Policy
) -> Iterator[list[Any]]:
    view, names = table.dynamics.view, table.dynamics.action_names
    yield [*view.names, *COLUMNS]
    with progress("Listing the policy", len(states)) as advance:
        for start in range(0, len(states), _BATCH):
            batch = states[start : start + _BATCH]
            entries = np.column_stack(list(view.decode(table.observe(batch)).values()))
            columns = (
                entries,
                *_likeliest(table, policy, batch),
                likeliest_actions(table, optimal, batch),
                shares[start : start + _BATCH],
            )
            for row, action, probability, best, share in zip(
                *(column.tolist() for column in columns), strict=True
            ):
                yield [*row, action, names[action], probability, best, names[best], share]
            advance(len(batch))


def _likeliest(table: Table | OpenTable, policy: Policy, states: Ints) -> tuple[Ints, Floats]:
    """(states,) the action that is likeliest to be carried out, and its probability."""
    dynamics, masks = table.dynamics, table.mask(states)
    try:
        answer = ask(policy, table.observe(states), masks, dynamics.choices)
    except Exception as error:  # a look-up table, say, that has only the states it reaches
        raise InputError(f"asked about every state, the policy raised {error!r:.200}") from error
    if answer.ndim == 1:
        return carried_out(dynamics, masks, answer), np.ones(len(states))
    rows, asked = np.nonzero(answer)
    probabilities = np.zeros(answer.shape)
    np.add.at(probabilities, (rows, carried_out(dynamics, masks[rows], asked)), answer[rows, asked])
    return probabilities.argmax(axis=1), probabilities.max(axis=1).round(12)
