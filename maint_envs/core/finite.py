"""Dynamics with finitely many states, stated once in the shape

    state --action, price--> afterstate --chance, running cost, duration--> next state.

States and afterstates are rows of small integers. `sampling` runs this statement and
`tabulation` enumerates it, so the environment and the oracle cannot drift apart.
"""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from maint_envs.base import Array, Bools, Floats, InputError, Ints
from maint_envs.core.chance import Draw
from maint_envs.core.dynamics import Dynamics, P, Preview, scale_of
from maint_envs.core.simulator import Step
from maint_envs.core.view import StateView


class Job(NamedTuple):
    """One piece of the work behind a portfolio."""

    name: str
    kind: str  # "component" or "step"; in advice, also "setup"
    after: str | None  # the earlier job that gives it this cost; None if it needs none
    cost: float


class FiniteDynamics(Dynamics[P]):
    """A model that can be enumerated, and so solved and scored exactly.

    It sets `action_names`, `view` and the two sizes, and writes `act`, `price` and `chance`.

    Attributes:
        state_sizes, afterstate_sizes: column j lies in range(sizes[j]).
        afterstate_unit: what 1 in a column of an afterstate stands for, in the problem's units.
        carried: the state's columns that `act` reads. With zeros in the others, no action is lost.
        priced: those that `allowed`, `price` and `failures` read. These two let states share rows
            of the table.
        advice: what a user can change if there are too many states.
    """

    view: StateView
    state_sizes: tuple[int, ...]
    afterstate_sizes: tuple[int, ...]
    afterstate_unit: float = 1.0
    carried = slice(None)
    priced = slice(None)
    advice = "make the problem smaller"
    has_previews = True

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

    def as_carried_out(self, states: Ints, actions: Ints) -> Ints:
        """The actions, with each masked one replaced by its substitute, in place."""
        feasible = self.allowed(states)[np.arange(len(states)), actions]
        rows = np.flatnonzero(feasible)
        feasible[rows] = self.admissible(self.act(states.take(rows, axis=0), actions.take(rows)))
        if len(masked := np.flatnonzero(~feasible)):  # only these need their whole masks
            masks = self.mask(states.take(masked, axis=0))
            actions[masked] = self.substitute(masks, actions.take(masked))
        return actions

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        rows, actions = np.nonzero(masks)
        prices = np.full(masks.shape, np.inf)
        states = self.view.recover(observations)
        prices[rows, actions] = self.price(states[rows], actions).sum(axis=1)
        return prices.argmin(axis=1)

    def ended(self, states: Ints) -> Bools:
        """Whether an episode terminates on reaching each state.

        Such a state allows action 0 alone. Its price is paid on arrival, and it must lead to an
        afterstate of no duration, after which nothing counts.
        """
        return np.zeros(len(states), bool)

    def arrival_cost(self, states: Ints) -> Floats:
        """(states, cost names) what a sampled step pays on reaching each. Solvers ignore it."""
        last, costs = self.ended(states), np.zeros((len(states), len(self.cost_names)))
        if last.any():
            costs[last] = self.price(states[last], np.zeros(last.sum(), int))
        return costs

    def decision_costs(self, states: Ints, actions: Ints) -> Floats:
        """(decisions, cost names) the price and the running cost."""
        return self.price(states, actions) + self.running_cost(self.act(states, actions))

    def decision_failures(self, states: Ints, actions: Ints) -> Array:
        """(decisions, components) the expected failures that count at each decision."""
        return self.failures(states)

    def itemised(self, states: Ints, step: Step) -> tuple[Floats, Array]:
        """The last step of an episode also pays for the state in which that ends."""
        costs = self.decision_costs(states, step.actions) + self.arrival_cost(step.states)
        at_the_end = self.failures(step.states) * step.terminated[:, None]
        return costs, self.failures(states).astype(float) + at_the_end

    # What advice says.

    def why_masked(self, state: Ints, action: int) -> str:
        """Of one (columns,) state, and an action that is masked there."""
        if self.allowed(state[None])[0, action]:
            return "it would leave the system in a state that is not admissible"
        failed = np.array(self.component_names)[self.failures(state[None])[0] > 0]
        if len(failed):
            return f"it is not allowed after the failure of {' and '.join(failed)}"
        return "it is not allowed in this state"

    def work(self, action: int) -> list[Job]:
        """The action's jobs, in the order in which they can be done."""
        return []

    # What the `afterstate` agent is told.

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        """By `act` and `price`, in states that are read from the observations alone."""
        states = self.view.recover(observations).take(rows, axis=0)
        prices = np.einsum("ij->i", self.price(states, actions))
        afterstates = self.act(states, actions)
        final = self.episodic and self.duration(afterstates) == 0
        return Preview(self.features(afterstates), prices, final)

    def features(self, afterstates: Ints) -> Array:
        """(afterstates, features) as a learner is shown them: each column's share of its range."""
        return afterstates / self._greatest_columns()

    def feature_scale(self) -> Floats:
        return scale_of(self.afterstate_unit * self._greatest_columns())

    def _greatest_columns(self) -> Floats:
        return np.maximum(np.array(self.afterstate_sizes) - 1.0, 1)

    # Quicker ways to a `Table`. With None, it is found by enumeration.

    def tabulate(self) -> Any:
        """The table that solvers get, made in a way of the model's own."""
        return None

    def ready_table(self) -> Any:
        """A table that the model already holds. It may have states that cannot be reached."""
        return None


def refuse_ended(dynamics: Dynamics[Any], states: Array) -> Array:
    if isinstance(dynamics, FiniteDynamics) and dynamics.ended(states).any():
        raise InputError("in this state the episode has ended, so there is nothing to decide")
    return states
