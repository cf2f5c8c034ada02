"""Fast sampling of small finite dynamics, by looking everything up in their table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from maint_envs.arrays import Array, Ints, distinct_rows
from maint_envs.errors import TooLargeError
from maint_envs.simulator import Simulator, Step
from maint_envs.table import Table, tabulate

if TYPE_CHECKING:
    from maint_envs.finite import FiniteDynamics

MAX_DECISIONS = 2**22  # states times actions; each takes about 20 bytes


def fastest_simulator(dynamics: FiniteDynamics[Any]) -> Simulator:
    """A lookup if the problem is small enough, else the dynamics themselves."""
    try:
        return Lookup(tabulate(dynamics, MAX_DECISIONS // len(dynamics.action_names)))
    except TooLargeError:
        return dynamics


class Lookup(Simulator):
    """Samples the same paths as the dynamics do, seed for seed. A state is its number."""

    def __init__(self, table: Table) -> None:
        self._dynamics = table.dynamics
        self._rows = table.states[:]
        states = np.arange(len(self._rows))
        self._observations = table.observe(states)
        self._masks = table.mask(states)
        self._width = self._masks.shape[1]

        # These three are flat, indexed by state * width + action.
        taken = _carried_out(table.dynamics, self._masks)
        self._taken = taken.ravel()
        self._afterstate = table.target(states[:, None], taken).ravel()
        self._cost = table.price(states[:, None], taken).ravel()
        self._cost += table.running_cost[self._afterstate]

        self._duration = table.duration
        self._first_outcome = table.chance.indptr.astype(np.intp)
        self._next_state = table.chance.indices.astype(np.intp)
        self._cumulative = _cumulative(table)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._dynamics, "simulator")

    def reset(self, count: int, rng: np.random.Generator) -> Ints:
        return self._draw(np.zeros(count, np.intp), rng)

    def step(self, states: Ints, actions: Ints, rng: np.random.Generator) -> Step:
        decisions = states * self._width + actions
        afterstates = self._afterstate.take(decisions).astype(np.intp)
        return Step(
            self._draw(afterstates, rng),
            self._taken.take(decisions).astype(np.int64),
            self._cost.take(decisions),
            self._duration.take(afterstates),
            np.zeros(len(states), bool),
        )

    def step_one(
        self, state: Any, action: Any, rng: np.random.Generator
    ) -> tuple[Any, Any, float, float, bool, Array, Array]:
        decision = state * self._width + action
        afterstate = self._afterstate.item(decision)
        outcome, draw = self._first_outcome.item(afterstate), rng.random()
        while self._cumulative.item(outcome) <= draw:
            outcome += 1
        state = self._next_state.item(outcome)
        return (
            state,
            self._taken.item(decision),
            self._cost.item(decision),
            self._duration.item(afterstate),
            False,
            self._observations[state].copy(),
            self._masks[state].copy(),
        )

    def observe(self, states: Ints) -> Array:
        return self._observations.take(states, axis=0)

    def mask(self, states: Ints) -> Array:
        return self._masks.take(states, axis=0)

    def failures(self, states: Ints) -> Array:
        return self._dynamics.failures(self.unpack(states))

    def unpack(self, states: Ints) -> Ints:
        return self._rows.take(states, axis=0)

    def _draw(self, afterstates: Ints, rng: np.random.Generator) -> Ints:
        draws = rng.random(len(afterstates))
        outcomes = self._first_outcome.take(afterstates)
        later = np.flatnonzero(self._cumulative.take(outcomes) <= draws)
        while len(later):
            outcomes[later] += 1
            later = later[self._cumulative.take(outcomes[later]) <= draws[later]]
        return self._next_state.take(outcomes)


def _carried_out(dynamics: FiniteDynamics[Any], masks: Array) -> Ints:
    """For each state and action, the action carried out. Few masks are distinct."""
    first, which = distinct_rows(np.packbits(masks, axis=1))
    columns = [
        dynamics.feasible(masks[first], np.full(len(first), action))
        for action in range(masks.shape[1])
    ]
    return np.stack(columns, axis=1).astype(np.int32)[which]


def _cumulative(table: Table) -> Array:
    """Each outcome's probability summed along its row, so that every row ends at exactly 1."""
    starts, counts = table.chance.indptr[:-1], np.diff(table.chance.indptr)
    cumulative = table.chance.data.copy()
    for position in range(1, counts.max()):
        entries = starts[counts > position] + position
        cumulative[entries] += cumulative[entries - 1]
    return cumulative / np.repeat(cumulative[starts + counts - 1], counts)
