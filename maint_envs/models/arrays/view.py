"""What the agent sees of a user's arrays: each state's row of `observations`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from maint_envs.base import Array, Floats, InputError, Ints, as_bytes
from maint_envs.core import Description, StateView
from maint_envs.models.arrays.process import scaled


class RowView(StateView):
    """Observes a state's row scaled to [0, 1], and finds the state again by the row's bytes."""

    def __init__(self, rows: Floats, names: Sequence[str] | None) -> None:
        """`rows` is (states, entries), in the user's units."""
        self._rows = rows
        self._scaled, self.offset, self.scale = scaled(rows)
        width = self._scaled.shape[1]
        unnamed = [f"x{column}" for column in range(width)] if width > 1 else ["state"]
        self.names = tuple(names or unnamed)

    @cached_property
    def _order(self) -> Ints:
        return as_bytes(self._scaled).argsort()

    @cached_property
    def _sorted(self) -> Array:
        return as_bytes(self._scaled)[self._order]

    def observe(self, states: Ints) -> Array:
        return self._scaled.take(states[:, 0], axis=0)

    def recover(self, observations: Array) -> Ints:
        wanted = as_bytes(np.asarray(observations, np.float32))
        places = self._sorted.searchsorted(wanted).clip(max=len(self._order) - 1)
        if (self._sorted[places] != wanted).any():
            raise InputError("these observations are from another problem")
        return self._order[places, None].astype(np.int32)

    def from_values(self, description: Description) -> Array:
        """A user's rows have no steps to round to, so the values must be those of a state."""
        description.require_all_but_failures(self.names)
        rows = np.column_stack([description.values[name] for name in self.names])
        observations = ((rows - self.offset) / self.scale + 0.0).astype(np.float32)
        places = self._sorted.searchsorted(as_bytes(observations)).clip(max=len(self._order) - 1)
        for number in np.flatnonzero(self._sorted[places] != as_bytes(observations)):
            distances = np.abs(self._scaled - observations[number]).max(axis=1)
            observations[number] = nearest = self._scaled[distances.argmin()]
            if distances.min() > 1e-7:  # more than rounding
                raise InputError(
                    f"no state has these values; the nearest is {self.describe(nearest)}"
                )
        return observations

    def decode(self, observations: Array) -> dict[str, Array]:
        """The user's own values, free of float32's rounding."""
        batch = np.reshape(observations, (-1, self._scaled.shape[1]))
        states = self.recover(batch)[:, 0]
        values = self._rows[states].reshape(np.shape(observations))
        return dict(zip(self.names, np.moveaxis(values, -1, 0), strict=True))
