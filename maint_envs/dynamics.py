"""The interface that every model implements: a simulator that can also name what it does."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from gymnasium import spaces

from maint_envs.arrays import Array, Bools, Floats, Ints
from maint_envs.problem import Problem
from maint_envs.simulator import Simulator

P = TypeVar("P", bound=Problem)


class Trace(NamedTuple):
    """A stretch of history to draw, one row per decision and one column per component."""

    quantity: str
    before: Floats
    after: Floats
    renewed: Bools


class Dynamics(Simulator, Generic[P]):
    """A model's dynamics for one problem."""

    action_names: tuple[str, ...]
    observation_names: tuple[str, ...]
    observation_scale: Floats
    """The value, in the problem's units, that an observation of 1 stands for."""
    component_names: tuple[str, ...] = ()
    discount: float = 1.0
    """Per unit of time; 1 asks for the long-run average cost."""

    def __init__(self, problem: P) -> None:
        self.problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies and pickles rebuild the shared tables instead of carrying them.
        return getattr, (self.problem, "dynamics")

    @property
    def simulator(self) -> Simulator:
        """The fastest way to sample these dynamics."""
        return self

    @cached_property
    def criterion(self) -> str:
        """What the problem's cost means, in words."""
        return "cost per unit of time" if self.discount == 1 else "expected discounted cost"

    def observation_space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (len(self.observation_names),), np.float32)

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(len(self.action_names))

    def decode(self, observations: Array) -> dict[str, Array]:
        values = np.asarray(observations, dtype=float) * self.observation_scale
        return dict(zip(self.observation_names, np.moveaxis(values, -1, 0), strict=True))

    def describe(self, observation: Array) -> str:
        """One observation in the problem's own words."""
        return ", ".join(f"{name} {value:g}" for name, value in self.decode(observation).items())

    def failures(self, states: Array) -> Array:
        return np.zeros((len(states), len(self.component_names)))

    @abstractmethod
    def cheapest(self, observations: Array, masks: Array) -> Ints:
        """The feasible action that costs least now: the `minimal` policy."""

    @abstractmethod
    def trace(self, states: Array, actions: Ints) -> Trace:
        """The condition of each component before and after each of these decisions."""
