"""What is observed of an ensemble: its parts' observations, side by side."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from maint_envs.base import Array, InputError, Ints
from maint_envs.core.choices import Choices
from maint_envs.core.finite import FiniteDynamics
from maint_envs.core.index import ABSENT
from maint_envs.core.lookup import Lookup
from maint_envs.core.view import StateView


class EnsembleView(StateView):
    """`entries` is the layout of an observation, as `choices` is that of a mask."""

    def __init__(
        self,
        parts: Sequence[tuple[str, FiniteDynamics[Any]]],
        members: Mapping[FiniteDynamics[Any], Ints],
        lookup: Callable[[], Lookup],  # made on first use, as solving may not need it
    ) -> None:
        self.parts = [part.view for _, part in parts]
        self.names = tuple(f"{name} {entry}" for name, part in parts for entry in part.view.names)
        self.scale = np.concatenate([view.scale for view in self.parts])
        self.steps = np.concatenate([np.asarray(view.steps) for view in self.parts])
        self.entries = Choices([len(view.names) for view in self.parts])
        self._members, self._make_lookup = members, lookup

    @cached_property
    def _lookup(self) -> Lookup:
        return self._make_lookup()

    def observe(self, states: Ints) -> Array:
        return side_by_side(self._lookup.observe(states), self.entries)

    def recover(self, observations: Array) -> Ints:
        """The states behind observations, for parts that hide nothing."""
        if observations.shape[1] != self.entries.width:
            raise InputError(
                "this policy is for another problem; move a learnt one with `load_policy`"
            )
        states = np.empty((len(observations), len(self.parts)), np.intp)
        tables = zip(self._lookup.tables, self._lookup.first_states, strict=True)
        for (kind, members), (table, first) in zip(self._members.items(), tables, strict=True):
            part_states = kind.view.recover(self.entries.of(members, observations))
            numbers = table.states.find(part_states)
            if (numbers == ABSENT).any():
                raise InputError("this problem never reaches the state behind an observation")
            states[:, members] = first + numbers.reshape(len(states), -1)
        return states


def side_by_side(padded: Array, layout: Choices) -> Array:
    """(systems, parts, widest) rows of the parts, joined without their padding."""
    if padded.shape[2] * len(layout.sizes) == layout.width:
        return padded.reshape(len(padded), -1)
    return np.ascontiguousarray(padded[:, np.arange(padded.shape[2]) < layout.sizes[:, None]])
