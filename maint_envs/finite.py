"""Dynamics with finitely many states, stated once in the shape

    state --action, price--> afterstate --chance, running cost, duration--> next state.

States and afterstates are rows of small integers. The environment samples from this statement
and `Table` enumerates it, so the two cannot drift apart.
"""

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maint_envs.arrays import Array, Bools, Floats, Ints
from maint_envs.dynamics import Dynamics, P
from maint_envs.lookup import fastest_simulator
from maint_envs.simulator import Simulator, Step
from maint_envs.table import Table, tabulate


class Slice(NamedTuple):
    """A two-dimensional cut through the states, on which a policy can be drawn."""

    title: str
    x_label: str
    y_label: str
    x_ticks: list[str]
    y_ticks: list[str]
    states: Ints  # (y, x, column); a cell that no system can reach stays blank


class FiniteDynamics(Dynamics[P]):
    """A model that can be enumerated, and so solved and scored exactly."""

    state_sizes: tuple[int, ...]
    """Column j of a state lies in range(state_sizes[j])."""
    afterstate_sizes: tuple[int, ...]
    cost_names: tuple[str, ...]
    """The parts into which `price` and `running_cost` split a cost."""

    # Two promises that shrink the table; the defaults promise nothing.
    carried: slice = slice(None)
    """The state's columns that `act` reads. With zeros in the others, no action is lost."""
    priced: slice = slice(None)
    """The state's columns that `allowed` and `price` read."""

    def start(self) -> Ints:
        """The afterstate of a new system."""
        return np.zeros(len(self.afterstate_sizes), np.int32)

    def allowed(self, states: Ints) -> Bools:
        """For each state and action, whether the state permits the action."""
        return np.ones((len(states), len(self.action_names)), bool)

    @abstractmethod
    def act(self, states: Ints, actions: Ints) -> Ints:
        """The afterstate of each decision."""

    def admissible(self, afterstates: Ints) -> Bools:
        """Whether a decision may leave the system in each afterstate."""
        return np.ones(len(afterstates), bool)

    @abstractmethod
    def price(self, states: Ints, actions: Ints) -> Floats:
        """What each decision costs, with one column per cost name."""

    @abstractmethod
    def chance(self, afterstates: Ints) -> tuple[Ints, Floats]:
        """The next states (afterstate, outcome, column) and their probabilities.

        Sampling is fastest with the likeliest outcome first.
        """

    def duration(self, afterstates: Ints) -> Floats:
        """The time until the next decision."""
        return np.ones(len(afterstates))

    def running_cost(self, afterstates: Ints) -> Floats:
        """The expected cost that accrues until the next decision, one column per cost name."""
        return np.zeros((len(afterstates), len(self.cost_names)))

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The feasible action that stands in for each masked one."""
        return masks.argmax(axis=1)

    def slices(self) -> list[Slice]:
        """The cuts on which to draw a policy."""
        return []

    def observe(self, states: Ints) -> Array:
        return (states / self._spans).astype(np.float32)

    def recover(self, observations: Array) -> Ints:
        """The states behind observations: the inverse of `observe`."""
        return np.rint(observations * self._spans).astype(np.int32)

    @cached_property
    def _spans(self) -> Ints:
        return np.maximum(np.array(self.state_sizes) - 1, 1)

    # What follows is derived from the statement above.

    @cached_property
    def table(self) -> Table:
        return tabulate(self)

    @cached_property
    def simulator(self) -> Simulator:
        return fastest_simulator(self)

    def mask(self, states: Ints) -> Array:
        masks = self.allowed(states).astype(np.int8)
        rows, actions = np.nonzero(masks)
        masks[rows, actions] = self.admissible(self.act(states[rows], actions))
        return masks

    def feasible(self, masks: Array, actions: Ints) -> Ints:
        """The actions as they are carried out."""
        masked = masks[np.arange(len(actions)), actions] == 0
        actions = actions.astype(np.int64)
        if masked.any():
            actions[masked] = self.substitute(masks[masked], actions[masked])
        return actions

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        rows, actions = np.nonzero(masks)
        prices = np.full(masks.shape, np.inf)
        prices[rows, actions] = self.price(self.recover(observations)[rows], actions).sum(axis=1)
        return prices.argmin(axis=1)

    def reset(self, count: int, rng: np.random.Generator) -> Ints:
        return self._draw(np.tile(self.start(), (count, 1)), rng)

    def step(self, states: Ints, actions: Ints, rng: np.random.Generator) -> Step:
        actions = self.feasible(self.mask(states), actions)
        afterstates = self.act(states, actions)
        cost = self.price(states, actions).sum(axis=1) + self.running_cost(afterstates).sum(axis=1)
        following = self._draw(afterstates, rng)
        return Step(following, actions, cost, self.duration(afterstates), np.zeros(len(cost), bool))

    def _draw(self, afterstates: Ints, rng: np.random.Generator) -> Ints:
        states, probabilities = self.chance(afterstates)
        cumulative = probabilities.cumsum(axis=1)
        outcomes = (cumulative / cumulative[:, -1:] <= rng.random((len(states), 1))).sum(axis=1)
        return states[np.arange(len(states)), outcomes]
