"""What each action costs in one state, if all later decisions are optimal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from maint_baselines import flag
from maint_baselines.exact.chain import finite_table
from maint_baselines.exact.joint import MAX_ACTIONS
from maint_baselines.solution import TOLERANCE, Solution
from maint_baselines.solvers import METHOD, solve_table
from maint_baselines.solvers.bellman import Bellman
from maint_envs import InputError
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import (
    ABSENT,
    Dynamics,
    Ensemble,
    FiniteDynamics,
    Job,
    Table,
    action_name,
    refuse_ended,
    table_from,
)

_SOUND = 1e-6  # the relative error in Bellman's equation up to which values can be compared


class Option(NamedTuple):
    """A feasible action. Its `value` is its price plus all that follows, up to a constant."""

    name: str
    action: int | list[int]
    value: float


@dataclass
class ActionValues:
    """The actions of one state.

    Attributes:
        masked: the reason for each action that is not feasible, by its name.
        work: the jobs behind an option's action.
        flags: with `flag.ROUGH_VALUES`, the least value marks the best action, and tells no more.
    """

    options: list[Option]
    masked: dict[str, str] = field(default_factory=dict)
    work: Callable[[Any], list[Job]] = lambda action: []
    flags: dict[str, str] = field(default_factory=dict)


def by_table(dynamics: FiniteDynamics[Any], state: Ints, solution: Solution) -> ActionValues:
    """In one (columns,) state, by the solution of the model's table."""
    actions = feasible_actions(dynamics, state)
    return named(dynamics, state, actions, *table_values(dynamics, state, actions, solution))


def feasible_actions(dynamics: FiniteDynamics[Any], state: Ints) -> Ints:
    actions = np.flatnonzero(dynamics.mask(refuse_ended(dynamics, state[None]))[0])
    if not len(actions):
        raise InputError("no action is feasible in this state")
    return actions


def named(
    dynamics: FiniteDynamics[Any], state: Ints, actions: Ints, values: Floats, flags: dict[str, str]
) -> ActionValues:
    """The feasible actions with their (actions,) values, and why the others are masked."""
    names = dynamics.action_names
    pairs = zip(actions.tolist(), values.tolist(), strict=True)
    options = [Option(names[action], action, value) for action, value in pairs]
    others = np.setdiff1d(np.arange(len(names)), actions).tolist()
    masked = {names[action]: dynamics.why_masked(state, action) for action in others}
    return ActionValues(options, masked, dynamics.work, flags)


def table_values(
    dynamics: FiniteDynamics[Any], state: Ints, actions: Ints, solution: Solution
) -> tuple[Floats, dict[str, str]]:
    """(actions,) and any flags. Where they lead beyond the solved table, it is solved anew."""
    states = np.tile(state, (len(actions), 1))
    table, afterstates = finite_table(dynamics), dynamics.act(states, actions)
    values = solution.afterstate_values
    is_covered = (table.afterstates.find(afterstates) != ABSENT).all()
    if values is None or not (is_covered and _are_sound(table, values, solution.cost)):
        table = table_from(dynamics, state[None])
        solution = solve_table(table, solution.method if dynamics.episodic else METHOD, TOLERANCE)
        values = solution.afterstate_values
        assert values is not None and solution.actions is not None
        if not _are_sound(table, values, solution.cost):
            return (actions != solution.actions[0]).astype(float), {flag.ROUGH_VALUES: _ROUGH}
    prices = dynamics.price(states, actions).sum(axis=1)
    return prices + values[table.afterstates.find(afterstates)], {}


_ROUGH = (
    "the oracle's values do not hold in every state, as where the long-run cost depends on the "
    "start. So the extra costs are withheld, and the action is proven best only if the optimum "
    "reaches this state"
)


def _are_sound(table: Table, afterstate_values: Floats, cost: float) -> bool:
    """Whether they solve Bellman's equation with one rate. The bounds prove only the start's."""
    bellman = Bellman(table)
    with np.errstate(invalid="ignore"):
        values, _ = bellman.improve(afterstate_values, np.zeros(len(table.states), np.int32), 0.0)
        changes = (
            table.running_cost + bellman.step_discount * (table.chance @ values) - afterstate_values
        )
        chosen = np.unique(table.targets)
        chosen = chosen[chosen != ABSENT]  # the start's own value need not be kept up
        weight = np.ones(len(changes)) if table.dynamics.episodic else bellman.weight
        rate = 0.0 if table.dynamics.episodic else np.median((changes / weight)[chosen])
        sizes = np.abs(afterstate_values) + abs(cost) * weight
        noise = 1e-12 * np.abs(afterstate_values[np.isfinite(afterstate_values)]).max(initial=0)
        # An infinite value, whose change is no number, is that of an episode that cannot end.
        return not (np.abs(changes - rate * weight) > _SOUND * sizes + noise)[chosen].any()


# The rest serves actions that have a choice for each of several parts.


def joint_options(
    dynamics: Dynamics[Any],
    feasible: Sequence[Sequence[int]],
    best: Ints,
    values: Callable[[Ints], Floats],
) -> list[Option]:
    """Every combination; or if they are too many, the best and those that differ in one part.

    Args:
        feasible: for each part, its options.
        best: (parts,)
        values: from (actions, parts) to (actions,).
    """
    if math.prod(map(len, feasible)) <= MAX_ACTIONS:
        actions = np.array(list(product(*feasible)))
    else:
        changes = [(n, option) for n, options in enumerate(feasible) for option in options]
        parts, options = np.array([change for change in changes if best[change[0]] != change[1]]).T
        actions = np.tile(best, (1 + len(parts), 1))
        actions[1 + np.arange(len(parts)), parts] = options
    pairs = zip(actions, values(actions).tolist(), strict=True)
    return [Option(action_name(dynamics, row), row.tolist(), value) for row, value in pairs]


def part_states(ensemble: Ensemble[Any], observation: Array) -> list[Ints]:
    """Each part's (columns,) state."""
    entries = np.split(observation, ensemble.view.entries.starts[1:])
    pairs = zip(ensemble.parts, entries, strict=True)
    return [part.view.recover(part_entries[None])[0] for part, part_entries in pairs]


def explained(
    ensemble: Ensemble[Any], states: Sequence[Ints], options: list[Option], flags: dict[str, str]
) -> ActionValues:
    """The options, with each part's own masks and work."""
    masked = {}
    for part, state, first in zip(ensemble.parts, states, ensemble.choices.starts, strict=True):
        for option in np.flatnonzero(part.mask(state[None])[0] == 0).tolist():
            masked[ensemble.action_names[first + option]] = part.why_masked(state, option)

    def work(action: list[int]) -> list[Job]:
        return [
            job._replace(name=f"{name}: {job.name}")
            for name, part, option in zip(
                ensemble.view.part_names, ensemble.parts, action, strict=True
            )
            for job in part.work(option)
        ]

    return ActionValues(options, masked, work, flags)
