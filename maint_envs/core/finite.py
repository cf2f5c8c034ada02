"""Dynamics with finitely many states, stated once in the shape

    state --action, price--> afterstate --chance, running cost, duration--> next state.

States and afterstates are rows of small integers. `sampling` runs this statement and
`tabulation` enumerates it, so the environment and the oracle cannot drift apart.
"""

from abc import abstractmethod
from typing import Any, Protocol, runtime_checkable

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core.abilities import ability
from maint_envs.core.chance import Draw
from maint_envs.core.dynamics import Dynamics, P
from maint_envs.core.view import StateView


class FiniteDynamics(Dynamics[P]):
    """A model that can be enumerated, and so solved and scored exactly.

    It sets `action_names` and the attributes below, and writes `act`, `price` and `chance`.

    Attributes:
        state_sizes, afterstate_sizes: column j lies in range(sizes[j]).
        afterstate_unit: what 1 in a column of an afterstate stands for, in the problem's units.
        cost_names: the parts into which `price` and `running_cost` split a cost.
    """

    view: StateView
    state_sizes: tuple[int, ...]
    afterstate_sizes: tuple[int, ...]
    afterstate_unit: float = 1.0
    cost_names: tuple[str, ...]

    @abstractmethod
    def act(self, states: Ints, actions: Ints) -> Ints:
        """The afterstate of each decision."""

    @abstractmethod
    def price(self, states: Ints, actions: Ints) -> Floats:
        """(decisions, cost names) what each decision costs."""

    @abstractmethod
    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        """The next states, written with `draw` as `maint_envs.core.chance` explains.

        The argument may be overwritten. Sampling is fastest with the likeliest outcome first.
        """

    # The rest have defaults.

    def start(self) -> Ints:
        """The afterstate of a new system."""
        return np.zeros(len(self.afterstate_sizes), np.int32)

    def allowed(self, states: Ints) -> Bools:
        """(states, actions) whether the state permits the action."""
        return np.ones((len(states), len(self.action_names)), bool)

    def admissible(self, afterstates: Ints) -> Bools:
        """Whether a decision may leave the system in each afterstate."""
        return np.ones(len(afterstates), bool)

    def duration(self, afterstates: Ints) -> Floats:
        """The time until the next decision."""
        return np.ones(len(afterstates))

    def running_cost(self, afterstates: Ints) -> Floats:
        """(afterstates, cost names) the expected cost that accrues until the next decision."""
        return np.zeros((len(afterstates), len(self.cost_names)))

    def mask(self, states: Ints) -> Array:
        masks = self.allowed(states).astype(np.int8)
        rows, actions = np.nonzero(masks)
        masks[rows, actions] = self.admissible(self.act(states[rows], actions))
        return masks

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        rows, actions = np.nonzero(masks)
        prices = np.full(masks.shape, np.inf)
        states = self.view.recover(observations)
        prices[rows, actions] = self.price(states[rows], actions).sum(axis=1)
        return prices.argmin(axis=1)


@runtime_checkable
class Ends(Protocol):
    def ended(self, states: Ints) -> Bools:
        """Whether an episode terminates on reaching each state.

        Such a state allows action 0 alone. Its price is paid on arrival, and it must lead to an
        afterstate of no duration, after which nothing counts.
        """


@runtime_checkable
class PaysOnArrival(Protocol):
    def arrival_cost(self, states: Ints) -> Floats:
        """What a sampled step pays on reaching each state. Solvers do not read it."""


def ended(dynamics: FiniteDynamics[Any], states: Ints) -> Bools:
    ends = ability(dynamics, Ends)
    return ends.ended(states) if ends else np.zeros(len(states), bool)


def arrival_cost(dynamics: FiniteDynamics[Any], states: Ints) -> Floats:
    """As the model says; or else the price of the last state of an episode."""
    if payer := ability(dynamics, PaysOnArrival):
        return payer.arrival_cost(states)
    last, cost = ended(dynamics, states), np.zeros(len(states))
    if last.any():
        cost[last] = dynamics.price(states[last], np.zeros(last.sum(), int)).sum(axis=1)
    return cost
