"""Policies for the inspection model that act on what has been seen."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from maint_baselines.solution import Solution
from maint_baselines.solvers import METHOD
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.core import ABSENT, OpenTable, Table
from maint_envs.models.inspection import CLOCK, InspectionDynamics

_BATCH = 2**16

Translate = Callable[[InspectionDynamics, Ints], Ints]


@dataclass(repr=False)
class Controller:
    """Takes the feasible action that is best in the solved table of a related problem.

    `translate` turns states of `dynamics` into that table's, whose actions start at our `first`.
    """

    dynamics: InspectionDynamics
    table: Table
    afterstate_values: Floats  # (afterstates,) of `table`
    translate: Translate
    first: int = 0

    def __call__(self, observations: Array, masks: Array) -> Ints:
        return self.decide(self.dynamics.view.recover(observations), masks)

    def decide(self, states: Ints, masks: Array) -> Ints:
        """(batch,) actions, for states (batch, columns) and masks (batch, actions)."""
        table = self.table
        numbers = table.states.find(self.translate(self.dynamics, states))
        later = self.afterstate_values[table.targets[table.target_row[numbers]]]
        # Where that problem never gets, as on wear that cannot occur, do the least.
        cost = np.where(
            (numbers == ABSENT)[:, None],
            np.resize(self.dynamics.portfolios.rank, later.shape[1]),
            table.prices[table.price_row[numbers]] + later,
        )
        cost[masks[:, self.first : self.first + cost.shape[1]] == 0] = np.inf
        best = cost.min(axis=1, keepdims=True)
        ties_with_best = cost <= best + 1e-9 * np.abs(best)
        return self.first + ties_with_best.argmax(axis=1)


@dataclass(repr=False)
class FromReadings:
    """A controller that keeps the information state itself, from raw readings."""

    controller: Controller
    afterstates: Ints | None = None

    def reset(self) -> None:
        self.afterstates = None

    def __call__(self, observations: Array, masks: Array) -> Ints:
        dynamics = self.controller.dynamics
        conditions, parts = dynamics.conditions, np.arange(len(dynamics.component_names))
        afterstates = self.afterstates
        if afterstates is None:
            afterstates = np.tile(dynamics.start(), (len(masks), 1))
        reading, read, _, failed = np.split(observations, 4, axis=1)
        wear = np.rint(reading * conditions.oldest).astype(int)
        unread = conditions.aged[dynamics.places(afterstates), 1]
        information = np.where(read > 0, conditions.number[parts, wear, 0, wear], unread)
        clock = dynamics.next_clock[afterstates[:, -1]]
        states = np.column_stack([information, clock, dynamics.codes.column(failed)]).astype(
            np.int32
        )
        actions = self.controller.decide(states, masks)
        self.afterstates = dynamics.act(states, actions)
        return actions


def controller_of(policy: Any) -> Controller:
    """Of one of these policies, whichever observations it takes."""
    return policy.controller if isinstance(policy, FromReadings) else policy


def follow(table: OpenTable, policy: Policy, tolerance: float) -> tuple[Ints, Solution]:
    """A controller's actions (states,) and proven cost, from every state in the table onward."""
    controller, actions = controller_of(policy), np.zeros(0, np.int64)
    while len(table.successors(actions)) > len(actions):
        states = np.arange(len(actions), min(len(table.states), len(actions) + _BATCH))
        chosen = controller.decide(table.states[states], table.mask(states))
        table.target(states, chosen)
        actions = np.concatenate([actions, chosen])
    return actions, optimise(table.under(actions), METHOD, tolerance)


def as_known_wear(dynamics: InspectionDynamics, states: Ints) -> Ints:
    """States as the relaxation writes them."""
    conditions, places = dynamics.conditions, dynamics.places(states)
    known_wear, since = conditions.known_wear[places], conditions.since[places]
    written = states.copy()
    written[:, :CLOCK] = conditions.number[conditions.part[places], known_wear, since, known_wear]
    written[:, :CLOCK] *= ~dynamics.failures(states)
    return written


def as_assumed_wear(dynamics: InspectionDynamics, states: Ints) -> Ints:
    """States as if every component had just shown its assumed wear."""
    conditions, places = dynamics.conditions, dynamics.places(states)
    assumed = conditions.assumed[places]
    written = states.copy()
    written[:, :CLOCK] = conditions.number[conditions.part[places], assumed, 0, assumed]
    written[:, CLOCK] = 0
    return written
