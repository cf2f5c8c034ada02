"""The interface that every model implements: a simulator that can also name what it does."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from gymnasium import spaces

from maint_envs.arrays import Array, Bools, Floats, Ints
from maint_envs.core.choices import Choices
from maint_envs.core.rounding import tidy
from maint_envs.core.simulator import Simulator
from maint_envs.problem import Problem

P = TypeVar("P", bound=Problem)


class Trace(NamedTuple):
    """A stretch of history to draw, one row per decision and one column per name."""

    quantity: str
    names: Sequence[str]
    before: Floats
    after: Floats
    renewed: Bools
    failed: Bools


class Plane(NamedTuple):
    """The axes of one panel of a policy's picture."""

    title: str
    x_label: str
    y_label: str
    x_ticks: list[str]
    y_ticks: list[str]


class Preview(NamedTuple):
    """What some decisions do before chance acts, as far as the one who takes them can tell."""

    features: Array  # of each afterstate, in [0, 1]
    prices: Floats
    final: Bools | bool = False  # whether the decision ends the episode


class Dynamics(Simulator, Generic[P]):
    """A model's dynamics for one problem."""

    action_names: tuple[str, ...]
    observation_names: tuple[str, ...]
    observation_scale: Floats
    """The value, in the problem's units, that an observation of 1 stands for."""
    observation_offset: Floats | float = 0.0
    """Added to that, for entries whose range does not start at 0."""
    observation_steps: Floats | None = None
    """Into how many equal steps each entry divides [0, 1], if all take such values only."""
    component_names: tuple[str, ...] = ()
    discount: float = 1.0
    """Per unit of time; 1 asks for the long-run average cost."""
    episodic: bool = False
    """Whether episodes terminate, and the criterion is their total cost."""
    episode_time: float = math.inf
    """The elapsed time at which an episode is truncated."""
    shared_costs: Floats = np.zeros(2)
    """Where an action has several parts, what they cost together by how many have work. Convex."""

    def __init__(self, problem: P) -> None:
        self.problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies and pickles rebuild the shared tables instead of carrying them.
        return getattr, (self.problem, "dynamics")

    @property
    def simulator(self) -> Simulator:
        """The fastest way to sample these dynamics."""
        return self

    @property
    def episode_end(self) -> float:
        """`episode_time`, less the rounding error of summed durations."""
        return self.episode_time * (1 - 1e-9)

    @cached_property
    def criterion(self) -> str:
        """What the problem's cost means, in words."""
        if self.episodic:
            return "expected cost of an episode"
        return "cost per unit of time" if self.discount == 1 else "expected discounted cost"

    def decay_and_weight(self, duration: Floats) -> tuple[Floats, Floats]:
        """The discount over each duration, and how much that duration counts in the criterion."""
        if self.episodic:
            return (duration > 0) * 1.0, (duration == 0) * 1.0
        if self.discount == 1:
            return np.ones_like(duration), duration
        exponent = duration * (np.log(self.discount) if self.discount else -np.inf)
        return np.exp(exponent), -np.expm1(exponent)

    def observation_space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (len(self.observation_names),), np.float32)

    @cached_property
    def choices(self) -> Choices:
        return Choices(len(self.action_names))

    def decode(self, observations: Array) -> dict[str, Array]:
        values, steps = np.asarray(observations, dtype=float), self.observation_steps
        if steps is None:
            values = self.observation_offset + values * self.observation_scale
        else:  # undo float32's error, so that ages compare equal to multiples of the interval
            values = tidy(np.rint(values * steps) * (self.observation_scale / steps))
        return dict(zip(self.observation_names, np.moveaxis(values, -1, 0), strict=True))

    def describe(self, observation: Array) -> str:
        """One observation in the problem's own words."""
        return ", ".join(f"{name} {value:g}" for name, value in self.decode(observation).items())

    def failures(self, states: Array) -> Array:
        return np.zeros((len(states), len(self.component_names)))

    def legend(self, action: int) -> tuple[str, str]:
        """How a policy's picture shows an action: the name of its colour, and text in the cell."""
        return self.action_names[action], ""

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The feasible action that stands in for each masked one."""
        return masks.argmax(axis=1)

    def feasible(self, masks: Array, actions: Ints) -> Ints:
        """The actions as they are carried out."""
        masked = self.choices.masked(masks, actions)
        actions = actions.astype(np.int64)
        if masked.any():
            actions[masked] = self.substitute(masks[masked], actions[masked])
        return actions

    @abstractmethod
    def cheapest(self, observations: Array, masks: Array) -> Ints:
        """The feasible action that costs least now: the `minimal` policy."""

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview | None:
        """For each action in its row of observations; None if those do not tell.

        Where an action has several parts, `actions` are columns of the mask: one part's option.
        """
        return None

    def choose(self, totals: Floats) -> Ints:
        """The cheapest actions, shared cost included, from each (row, part, option)'s own total."""
        return totals[:, 0].argmin(axis=1)

    @property
    def signature(self) -> list[int]:
        """The entries and actions that a learnt model must fit, with like parts counted once."""
        return [len(self.observation_names), len(self.action_names)]

    def trace(self, states: Array, actions: Ints) -> Trace:
        """What to draw of these decisions; by default the observations."""
        seen = np.column_stack(list(self.decode(self.observe(states)).values()))
        never = np.zeros(seen.shape, bool)
        return Trace("Observation", self.observation_names, seen, seen.copy(), never, never)

    def depict(self, mode: str, times: Floats, states: Array, actions: Ints) -> str | Array | None:
        """The model's own rendering, in place of a trace. The last state has no action yet."""
        return None
