"""Any enumerable problem as labelled sparse arrays, for other solvers."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from maint_baselines.registry import baselines
from maint_envs import Problem, limits
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Table, ended, hints_of, list_outcomes


@dataclass(frozen=True, eq=False, kw_only=True)
class Arrays:
    """A decision process with one row per feasible pair of state and action, sorted by state.

    Attributes:
        state, action: the pair of each row.
        cost, duration: each row's expected cost and time until the next decision.
        step_discount: the factor over each row's duration.
        transition: each row's distribution of the next state.
        start: the distribution of the state at reset.
        terminal: the states in which an episode has ended. Their rows have a step_discount of 0.
        state_labels: each state's observation, by name and in the problem's units.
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


def export(problem: Problem) -> Arrays:
    """The problem in the state-action form that QuantEcon's DiscreteDP and others read."""
    table, listed = baselines(problem).listing.states()
    chance = table.chance
    if not sparse.issparse(chance):
        chance = _listed_chance(table)
    state, action = np.nonzero(table.mask(listed))
    afterstate = table.target(listed[state], action)
    observations = table.observe(listed)
    decay, _ = table.dynamics.criterion.decay_and_weight(table.duration)
    return Arrays(
        state=state,
        action=action,
        cost=table.price(listed[state], action) + table.running_cost[afterstate],
        duration=table.duration[afterstate],
        step_discount=decay[afterstate],
        transition=chance[:, listed].sorted_indices()[afterstate],
        start=table.first_states()[listed],
        state_labels=problem.decode(observations),
        action_labels=problem.action_names,
        observations=observations,
        terminal=np.flatnonzero(ended(table.dynamics, table.states[listed])),
    )


def _listed_chance(table: Table) -> sparse.csr_array:
    """The matrix of a table that only applies its chance, in that table's numbering."""
    afterstates, states = table.chance.shape
    size = limits.Size(states, afterstates, afterstates * states, table.prices.shape[1])
    limits.check(size, limits.memory(), "about", hints_of(table.dynamics).advice)
    outcomes = list_outcomes(table.dynamics.chance, table.afterstates[:])
    places = outcomes.origins, table.states.find(outcomes.states)
    return sparse.csr_array((outcomes.probabilities, places), table.chance.shape)
