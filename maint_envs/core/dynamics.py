"""What every model states: its actions, its criterion, and what is observed.

A finite model goes on in `finite`. Any other samples itself, as `SampledDynamics`. All else is
optional, and is explained in `abilities`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core.choices import Choices
from maint_envs.core.simulator import Simulator
from maint_envs.core.view import StateView, View
from maint_envs.limits import Size

P = TypeVar("P")  # the problem
T = TypeVar("T")


@dataclass(frozen=True)
class Criterion:
    """The expected cost of an episode, the discounted cost, or the long-run cost rate."""

    discount: float
    episodic: bool

    @property
    def name(self) -> str:
        if self.episodic:
            return f"expected {'' if self.discount == 1 else 'discounted '}cost of an episode"
        return "cost per unit of time" if self.discount == 1 else "expected discounted cost"

    def discount_and_weight(self, duration: Floats) -> tuple[Floats, Floats]:
        """The discount over each duration, and how much that duration counts in the criterion.

        In an episode, a step of no duration is the last: nothing after it counts.
        """
        if self.episodic:
            last = duration == 0
            if self.discount == 1:
                return ~last * 1.0, last * 1.0
            duration = np.where(last, np.inf, duration)
        if self.discount == 1:
            return np.ones_like(duration), duration
        exponent = duration * (np.log(self.discount) if self.discount else -np.inf)
        return np.exp(exponent), -np.expm1(exponent)


class Dynamics(ABC, Generic[P]):
    """A model's process, for one problem. States come in batches, one a row.

    Attributes:
        discount: per unit of time; 1 asks for the long-run average cost, unless `episodic`.
        episodic: whether episodes terminate, and the criterion is their total cost.
        episode_time: the elapsed time at which an episode is truncated.
    """

    action_names: tuple[str, ...]
    view: View
    component_names: tuple[str, ...] = ()
    discount: float = 1.0
    episodic: bool = False
    episode_time: float = math.inf

    def __init__(self, problem: P) -> None:
        self.problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies and pickles rebuild the shared tables instead of carrying them.
        return getattr, (self.problem, "dynamics")

    @abstractmethod
    def mask(self, states: Array) -> Array:
        """(states, actions) int8, 1 where the action is feasible."""

    @abstractmethod
    def cheapest(self, observations: Array, masks: Array) -> Ints:
        """The feasible action that costs least now: the `minimal` policy."""

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The feasible action that stands in for each masked one."""
        return masks.argmax(axis=1)

    def failures(self, states: Array) -> Array:
        """(states, components) the failures that have come to light at this decision."""
        return np.zeros((len(states), len(self.component_names)))

    def place(self, observations: Array, rng: np.random.Generator) -> Array:
        """States that show these observations, with what is hidden drawn at random."""
        assert isinstance(self.view, StateView)  # any other cannot have encoded them
        return self.view.recover(observations)

    def estimate_size(self) -> Size | None:
        """About how large the table is, so that one too large is refused before any work."""
        return None

    def other_instances(self) -> dict[str, Any]:
        """If scores are taken on a fixed set of instances, the keys to override for another."""
        return {}

    @cached_property
    def choices(self) -> Choices:
        return Choices(len(self.action_names))

    @cached_property
    def criterion(self) -> Criterion:
        return Criterion(self.discount, self.episodic)


class SampledDynamics(Dynamics[P], Simulator):
    """A model that is not enumerated, and so writes its own `reset` and `step`."""

    def observe(self, states: Array) -> Array:
        return self.view.observe(states)


def carried_out(dynamics: Dynamics[Any], masks: Array, actions: Ints) -> Ints:
    """The actions, with each masked one replaced by its substitute."""
    masked = dynamics.choices.masked(masks, actions)
    actions = actions.astype(np.int64)
    if masked.any():
        actions[masked] = dynamics.substitute(masks[masked], actions[masked])
    return actions


def action_name(dynamics: Dynamics[Any], action: Ints | int) -> str:
    """One action in words. Of one that has parts, those that do something."""
    if not dynamics.choices.shape:
        return dynamics.action_names[int(action)]
    working = (action + dynamics.choices.starts)[np.asarray(action) > 0]
    return "; ".join(dynamics.action_names[option] for option in working) or "do nothing"


def episode_end(dynamics: Dynamics[Any]) -> float:
    """`episode_time`, less the rounding error of summed durations."""
    return dynamics.episode_time * (1 - 1e-9)


def derived(dynamics: Dynamics[Any], key: object, make: Callable[[], T]) -> T:
    """Something that follows from the dynamics: made once, and kept for as long as they are."""
    kept = vars(dynamics).setdefault("_derived", {})
    if key not in kept:
        kept[key] = make()
    return kept[key]
