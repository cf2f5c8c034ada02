"""What an agent observes of a state."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from maint_envs.base import Array, Floats, InputError, Ints, tidy
from maint_envs.core.description import Description


class View(ABC):
    """An observation is a row of float32 entries in [0, 1].

    Attributes:
        scale, offset: (entries,) an entry x stands for offset + x * scale, in the problem's units.
        steps: (entries,) into how many equal steps each divides [0, 1], if it takes only those.
        caps: (entries,) the value at which each stops counting, though the quantity goes on.
        basis: what else the entries' meaning rests on, by name. A policy is refused if it differs.
            This and a cap are NaN where they differ from one episode to the next.
        keys: those of the last entries that show a key of the problem, and so never change.
        shorthands: further names that `from_values` understands.
    """

    names: tuple[str, ...]
    scale: Floats
    offset: Floats | float = 0.0
    steps: Floats | None = None
    caps: Floats | float = np.inf
    basis: Mapping[str, float] = {}
    keys: tuple[str, ...] = ()
    shorthands: tuple[str, ...] = ()

    @abstractmethod
    def observe(self, states: Array) -> Array:
        """(states, entries)"""

    def ruler(self) -> Floats:
        """(4, entries) the offsets, scales, steps and caps. A step of 0 allows any value."""
        step = 0.0 if self.steps is None else self.scale / self.steps
        return np.array(np.broadcast_arrays(self.offset, self.scale, step, self.caps), float)

    def space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (len(self.names),), np.float32)

    def decode(self, observations: Array) -> dict[str, Array]:
        """One observation or a batch, by name and in the problem's units."""
        values, steps = np.asarray(observations, dtype=float), self.steps
        if steps is None:
            values = self.offset + values * self.scale
        else:  # undo float32's error, so that ages compare equal to multiples of the interval
            values = tidy(np.rint(values * steps) * (self.scale / steps))
        return dict(zip(self.names, np.moveaxis(values, -1, 0), strict=True))

    def encode(self, values: Mapping[str, Any]) -> tuple[Array, list[str]]:
        """The inverse of `decode`; and what it took otherwise than it was given, in words."""
        description = Description(values, (*self.names, *self.shorthands))
        observations = self.from_values(description).astype(np.float32)
        return observations.reshape(*description.shape, len(self.names)), description.notes

    def from_values(self, description: Description) -> Array:
        """(states, entries) observations. This one is for entries that all come in steps."""
        if self.steps is None:
            raise InputError("a state of this problem cannot be given by the values of its entries")
        description.require_all_but_failures(self.names)
        entries = zip(self.names, self.scale, self.steps, strict=True)
        return np.column_stack(
            [
                description.steps(name, scale / steps, steps) / steps
                for name, scale, steps in entries
            ]
        )

    def describe(self, observation: Array) -> str:
        """One observation in the problem's own words."""
        return ", ".join(f"{name} {value:g}" for name, value in self.decode(observation).items())

    def describe_stated(self, observation: Array) -> str:
        """As `describe`, but without values that `encode` may have made up."""
        return self.describe(observation)


class StateView(View):
    """A view from which a state can be read back."""

    @abstractmethod
    def recover(self, observations: Array) -> Array:
        """The states behind observations; where some of a state is hidden, any that fits."""


class ColumnView(StateView):
    """Shows each column of a state, which counts from 0 to below its size."""

    def __init__(self, sizes: Mapping[str, int]) -> None:
        self.names = tuple(sizes)
        self._is_constant = np.array(list(sizes.values())) == 1
        self.scale = self.steps = np.maximum(np.array(list(sizes.values())) - 1.0, 1)

    def from_values(self, description: Description) -> Array:
        for name in np.array(self.names)[self._is_constant].tolist():
            description.refuse(name, description.get(name, 0) != 0, "it is always 0")
            description.assume(name, 0)
        return super().from_values(description)

    def observe(self, states: Ints) -> Array:
        return (states / self.scale).astype(np.float32)

    def recover(self, observations: Array) -> Ints:
        return np.rint(observations * self.scale).astype(np.int32)
