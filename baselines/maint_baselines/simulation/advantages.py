"""Simulating what a policy loses against the oracle's values, instead of what it pays.

For any values V, let Q be a decision's expected cost plus the discounted V of the next state. Then

    a policy's cost = V at reset + its expected discounted sum of (Q - V).

Q is an expectation under the model, so chance adds no noise to a step's term, and a good policy's
terms are small. The estimate is unbiased whether or not V is optimal.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from maint_baselines.solution import Solution
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.core import Dynamics, Step, Table, simulator_of


class Advantages(ABC):
    """A policy's cost is `base`, plus its decisions' excesses, each counted as a cost would be.

    States are the simulator's, and actions are those that it carried out.

    Attributes:
        policy: the one that takes the best action by these values.
    """

    def __init__(self, dynamics: Dynamics[Any], base: float, policy: Policy) -> None:
        self.dynamics, self.base, self.policy = dynamics, base, policy

    def step(self, states: Array, actions: Ints, rng: np.random.Generator) -> tuple[Step, Floats]:
        """The simulator's step, and the (systems,) excess of each decision."""
        step = simulator_of(self.dynamics).step(states, actions, rng)
        return step, self.excess(states, step.actions)

    @abstractmethod
    def excess(self, states: Array, actions: Ints) -> Floats:
        """(decisions,) Q - V, less the share of `base` that V leaves out."""

    @abstractmethod
    def losses(self, states: Array, actions: Ints) -> tuple[Floats, Ints]:
        """(decisions,) how far each Q is above the state's least; and the best actions."""

    def cells(self, states: Array) -> Array:
        """A row for each state, equal for those that a table of mistakes counts as one."""
        return simulator_of(self.dynamics).observe(states)

    def describe(self, state: Array) -> str:
        return self.dynamics.view.describe(simulator_of(self.dynamics).observe(state[None])[0])


class TableAdvantages(Advantages):
    """From the solution of a table: the model's own, unless `locate` says otherwise."""

    def __init__(self, dynamics: Dynamics[Any], table: Table, solution: Solution) -> None:
        assert solution.actions is not None and solution.afterstate_values is not None
        self.table, self._best = table, solution.actions
        states = np.arange(len(table.states))
        solved = solution.afterstate_values[table.target(states, self._best)]
        self.values = table.price(states, self._best) + solved
        if dynamics.episodic:  # a simulated episode stops there, so nothing may be left to go
            over = table.dynamics.ended(table.states[:])
            self.values[over] = table.price(states[over], self._best[over])
        step_discount, weight = table.dynamics.criterion.discount_and_weight(table.duration)
        # Worked out anew, so that it is the exact expectation of `values` however rough they are.
        self._afterstate_values = table.running_cost + step_discount * (table.chance @ self.values)
        at_reset = float(table.first_states() @ self.values)
        if not dynamics.episodic:
            included = at_reset if dynamics.discount < 1 else 0.0
            self._afterstate_values -= (solution.cost - included) * weight
        super().__init__(
            dynamics, at_reset if dynamics.episodic else solution.cost, solution.policy
        )

    def locate(self, states: Array) -> Ints:
        """(states,) their numbers in the table."""
        return self.table.states.find(simulator_of(self.dynamics).unpack(states))

    def excess(self, states: Array, actions: Ints) -> Floats:
        numbers = self.locate(states)
        return self._action_values(numbers, actions) - self.values[numbers]

    def losses(self, states: Array, actions: Ints) -> tuple[Floats, Ints]:
        numbers = self.locate(states)
        best = self._best[numbers]
        return self._action_values(numbers, actions) - self._action_values(numbers, best), best

    def _action_values(self, numbers: Ints, actions: Ints) -> Floats:
        after = self._afterstate_values[self.table.target(numbers, actions)]
        return self.table.price(numbers, actions) + after
