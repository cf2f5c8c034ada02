"""Any enumerable problem as labelled sparse arrays, for other solvers."""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from maint_baselines.registry import baselines_of
from maint_envs import Problem, TooLargeError, limits
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import FiniteDynamics, Table, estimated_size, list_outcomes, tabulate

_PAIR_BYTES, _ENTRY_BYTES = 80, 12  # of a row, and of each probability in it
_SLOW = 3e8  # bytes
_BATCH = 2**16  # rows
_SAMPLE, _DEPTH = 16, 12  # states, and the decisions for which they are followed


@dataclass(frozen=True, eq=False, kw_only=True)
class Arrays:
    """A decision process with one row per feasible pair of state and action, sorted by state.

    Attributes:
        state, action: the pair of each row.
        cost, duration: each row's expected cost and time until the next decision.
        step_discount: the factor over each row's duration.
        split, failures: each row's cost by part, and its expected failures by component.
        transition: each row's distribution of the next state.
        start: the distribution of the state at reset.
        terminal: the states in which an episode has ended. Their rows have a step_discount of 0.
        state_labels: each state's observation, by name and in the problem's units.
        action_labels: each action's name. An action with parts is one of their combinations, with
            the last part's option changing fastest.
        observations: each state as a policy sees it.
    """

    state: Ints
    action: Ints
    cost: Floats
    duration: Floats
    step_discount: Floats
    transition: sparse.csr_array
    start: Floats
    state_labels: dict[str, Array]
    action_labels: tuple[str, ...]
    observations: Array
    terminal: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    split: dict[str, Floats] = field(default_factory=dict)
    failures: dict[str, Floats] = field(default_factory=dict)


def export(problem: Problem) -> Arrays:
    """The problem in the state-action form that QuantEcon's DiscreteDP and others read."""
    baselines = baselines_of(problem)
    if isinstance(baselines.listed_process, FiniteDynamics):
        _check_beforehand(baselines.listed_process)
    table, listed = baselines.listed_states()
    chance = table.chance
    if not sparse.issparse(chance):
        chance = _listed_chance(table)
    state, action = np.nonzero(table.mask(listed))
    afterstate = table.target(listed[state], action)
    entries = int(np.diff(chance.indptr)[afterstate].sum())
    needed = _pair_bytes(table.dynamics) * len(state) + _ENTRY_BYTES * entries
    size = limits.Size(len(listed), 0, entries, 0, needed)
    limits.check(size, limits.memory(), "about", table.dynamics.advice)
    observations = table.observe(listed)
    step_discount, _ = table.dynamics.criterion.discount_and_weight(table.duration)
    split, failures = _itemised(table, listed[state], action)
    return Arrays(
        state=state,
        action=action,
        cost=table.price(listed[state], action) + table.running_cost[afterstate],
        duration=table.duration[afterstate],
        step_discount=step_discount[afterstate],
        transition=chance[:, listed].sorted_indices()[afterstate],
        start=table.first_states()[listed],
        state_labels=table.dynamics.view.decode(observations),
        action_labels=table.dynamics.action_names,
        observations=observations,
        terminal=np.flatnonzero(table.dynamics.ended(table.states[listed])),
        split=dict(zip(table.dynamics.cost_names, split, strict=True)),
        failures=dict(zip(table.dynamics.component_names, failures, strict=True)),
    )


def _itemised(table: Table, states: Ints, actions: Ints) -> tuple[Floats, Floats]:
    """The (cost names, decisions) costs and the (components, decisions) failures."""
    dynamics = table.dynamics
    costs = np.empty((len(dynamics.cost_names), len(states)))
    failures = np.empty((len(dynamics.component_names), len(states)))
    for start in range(0, len(states), _BATCH):
        batch = slice(start, start + _BATCH)
        decisions = table.states[states[batch]], actions[batch]
        costs[:, batch] = dynamics.decision_costs(*decisions).T
        failures[:, batch] = dynamics.decision_failures(*decisions).T
    return costs, failures


def _pair_bytes(dynamics: FiniteDynamics[Any]) -> int:
    return _PAIR_BYTES + 8 * (len(dynamics.cost_names) + len(dynamics.component_names))


def _check_beforehand(dynamics: FiniteDynamics[Any]) -> None:
    """An export can be a hundred times its table, so enumerate no more states than it can hold."""
    rng, afterstates = np.random.default_rng(0), dynamics.start()[None]
    by_depth = []
    for _ in range(_DEPTH):
        following = list_outcomes(dynamics.chance, afterstates).states
        states = rng.choice(following, _SAMPLE)
        rows, actions = np.nonzero(dynamics.mask(states) * ~dynamics.ended(states)[:, None])
        if not len(rows):
            return
        row_bytes = _pair_bytes(dynamics) + _ENTRY_BYTES * len(following) / len(afterstates)
        by_depth.append(row_bytes * len(rows) / _SAMPLE)
        chosen = rng.integers(len(rows), size=_SAMPLE)
        afterstates = dynamics.act(states[rows[chosen]], actions[chosen])
    state_bytes, memory = np.mean(by_depth), limits.memory()
    most = math.ceil(memory / state_bytes)
    if size := estimated_size(dynamics):
        needed = size.states * state_bytes
        limits.check(size._replace(known_bytes=needed), memory, "about", dynamics.advice)
        if needed > _SLOW:
            account = f"about {float(f'{size.states:.2g}'):,.0f} states and {needed / 1e9:.2g} GB"
            warnings.warn(f"this export takes a while: it has {account}", stacklevel=3)
    elif most < min(math.prod(dynamics.state_sizes), limits.current().states):
        try:
            tabulate(dynamics, most, math.ceil(memory / _ENTRY_BYTES))
        except TooLargeError as error:
            raise TooLargeError(
                f"an export needs about {state_bytes / 1e3:.2g} kB for each state, so "
                f"{memory / 1e9:.2g} GB are too few: {error}, or {limits.how_to_raise('gigabytes')}"
            ) from None


def _listed_chance(table: Table) -> sparse.csr_array:
    """The matrix of a table that only applies its chance, in that table's numbering."""
    afterstates, states = table.chance.shape
    size = limits.Size(states, afterstates, afterstates * states, table.prices.shape[1])
    limits.check(size, limits.memory(), "about", table.dynamics.advice)
    outcomes = list_outcomes(table.dynamics.chance, table.afterstates[:])
    places = outcomes.origins, table.states.find(outcomes.states)
    return sparse.csr_array((outcomes.probabilities, places), table.chance.shape)
