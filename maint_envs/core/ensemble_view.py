"""What is observed of an ensemble: its parts' observations, side by side."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from maint_envs.base import Array, InputError, Ints
from maint_envs.core.choices import Choices
from maint_envs.core.description import Description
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
        self.part_names = [name for name, _ in parts]
        self.scale = np.concatenate([view.scale for view in self.parts])
        self.steps = np.concatenate([np.asarray(view.steps) for view in self.parts])
        self.caps = np.concatenate([np.full(len(view.names), view.caps) for view in self.parts])
        self.basis = {key: value for view in self.parts for key, value in view.basis.items()}
        self.entries = Choices([len(view.names) for view in self.parts])
        self._members, self._make_lookup = members, lookup

    @cached_property
    def _lookup(self) -> Lookup:
        return self._make_lookup()

    def observe(self, states: Ints) -> Array:
        return side_by_side(self._lookup.observe(states), self.entries)

    def from_values(self, description: Description) -> Array:
        description.require(
            f"{part} {entry}"
            for part, view in zip(self.part_names, self.parts, strict=True)
            for entry in view.names
            if not entry.endswith("failed")
            and not any(f"{part} {other}" in description.values for other in view.names)
        )
        observations = []
        for part, view in zip(self.part_names, self.parts, strict=True):
            entries = {entry: description.values.get(f"{part} {entry}") for entry in view.names}
            values = {entry: value for entry, value in entries.items() if value is not None}
            try:
                observation, notes = view.encode(values)
            except InputError as error:
                raise InputError(f"{part}: {error}") from None
            observations.append(np.broadcast_to(observation, (description.count, len(view.names))))
            description.notes += [f"{part} {note}" for note in notes]
        return np.hstack(observations)

    def recover(self, observations: Array) -> Ints:
        """The states behind observations, for parts that hide nothing."""
        return self.locate(observations, lambda kind, rows: kind.view.recover(rows))

    def locate(
        self, observations: Array, recover: Callable[[FiniteDynamics[Any], Array], Ints]
    ) -> Ints:
        """(systems, parts) states, by a function from a kind's observations to its states."""
        if observations.shape[1] != self.entries.width:
            raise InputError(
                "this policy is for another problem; move a learnt one with `load_policy`"
            )
        states = np.empty((len(observations), len(self.parts)), np.intp)
        tables = zip(self._lookup.tables, self._lookup.first_states, strict=True)
        for (kind, members), (table, first) in zip(self._members.items(), tables, strict=True):
            part_states = recover(kind, self.entries.of(members, observations))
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
