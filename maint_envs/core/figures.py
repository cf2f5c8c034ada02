"""Abilities that tell a figure what to show. Nothing here draws, or imports matplotlib."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core.abilities import ability
from maint_envs.core.dynamics import Dynamics

HISTORY = 40  # the decisions that a rendered episode shows


class Trace(NamedTuple):
    """A stretch of history to draw. The arrays are (decisions, names)."""

    quantity: str
    names: Sequence[str]
    before: Floats
    after: Floats
    renewed: Bools
    failed: Bools


class Plane(NamedTuple):
    """The axes of one panel of a policy's figure."""

    title: str
    x_label: str
    y_label: str
    x_ticks: list[str]
    y_ticks: list[str]


class Slice(NamedTuple):
    """A two-dimensional cut through the states, on which a policy can be drawn."""

    plane: Plane
    states: Ints  # (y, x, column); a cell that no system can reach stays blank


@runtime_checkable
class Traces(Protocol):
    def trace(self, states: Array, actions: Ints) -> Trace:
        """What a timeline shows of these decisions, in place of their observations."""


@runtime_checkable
class Renders(Protocol):
    def render(self, mode: str, times: Floats, states: Array, actions: Ints) -> str | Array:
        """The episode as text or pixels, in place of a timeline. The last state has no action."""


@runtime_checkable
class Slices(Protocol):
    def slices(self) -> list[Slice]:
        """The cuts on which to draw a policy."""


@runtime_checkable
class Legends(Protocol):
    def legend(self, action: int) -> tuple[str, str]:
        """How a policy's figure shows an action: the name of its colour, and text in the cell."""


def observed_trace(dynamics: Dynamics[Any], states: Array) -> Trace:
    """The trace of a model that has no other."""
    view = dynamics.view
    values = np.column_stack(list(view.decode(view.observe(states)).values()))
    never = np.zeros(values.shape, bool)
    return Trace("Observation", view.names, values, values.copy(), never, never)


def slices_of(dynamics: Dynamics[Any]) -> list[Slice]:
    provider = ability(dynamics, Slices)
    return provider.slices() if provider else []


def legend_of(dynamics: Dynamics[Any]) -> Callable[[int], tuple[str, str]]:
    provider = ability(dynamics, Legends)
    return provider.legend if provider else lambda action: (dynamics.action_names[action], "")
