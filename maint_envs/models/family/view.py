"""What the agent sees of a family: a member's entries on one scale, then the drawn values.

On a member's own scale an age is a share of its oldest, which would give its lifetime away.
"""

from collections.abc import Mapping

import numpy as np

from maint_envs.base import Array, Floats, InputError, tidy
from maint_envs.core import Description, StateView, View
from maint_envs.models.family.members import Members
from maint_envs.models.family.ranges import Values

_DIGITS = 6  # of a span, to which float32 keeps any value


class FamilyView(View):
    """A state is a member's values, then its own state.

    Attributes:
        width: how many of the entries are the member's own.
    """

    offset: Floats

    def __init__(self, members: Members, seen: bool) -> None:
        self._members, central = members, members.central.view
        self._varied = members.varied if seen else []
        self.width = len(central.names)
        self.keys = tuple(each.key for each in self._varied)
        if twice := {*self.keys} & {*central.names}:
            raise InputError(f"vary.{min(twice)}: an entry of the observation has this name too")
        self.names, self.shorthands = (*central.names, *self.keys), central.shorthands

        views = [probe.view for probe in members.probes]
        _, _, steps, caps = np.stack([view.ruler() for view in views], axis=1)
        low, span = 0.0 - members.extent[0], members.extent.sum(axis=0)
        is_fixed = (low == central.offset) & (members.extent[1] == central.offset + central.scale)
        self._is_central = bool(is_fixed.all() and not np.ptp(steps, axis=0).any())
        if central.steps is None:  # these have been through float32 twice
            step = 10 * _finest(span) * ~is_fixed
        else:
            step = np.where(np.isclose(steps, steps[0]).all(axis=0), steps[0], _finest(span))
            span = step * np.ceil(span / step)
        span = np.where(is_fixed, central.scale, span)

        reach = np.reshape([each.reach for each in self._varied], (-1, 2))
        key_spans = np.where(reach[:, 1] > reach[:, 0], reach[:, 1] - reach[:, 0], 1.0)
        self.offset, self.scale = np.r_[low, reach[:, 0]], np.r_[span, key_spans]
        self._step = np.r_[step, _finest(key_spans)]  # 0 where any value may occur
        self.steps = None if central.steps is None else self.scale / self._step
        self.caps = np.r_[_common(caps), np.full(len(reach), np.inf)]
        self.basis = {
            name: float(_common(np.array([view.basis[name] for view in views])))
            for name in central.basis
        }

    def observe(self, states: Array) -> Array:
        observations = np.empty((len(states), len(self.names)), np.float32)
        for values, rows, member, own in self._members.split(states):
            observations[rows] = self.shown(values, member.view.observe(own))
        return observations

    def shown(self, values: Values, observations: Array) -> Array:
        """One member's own (..., entries) observations, as the family shows them."""
        own, keys = slice(self.width), slice(self.width, None)
        shown = np.empty((*np.shape(observations)[:-1], len(self.names)), np.float32)
        shown[..., own] = self.converted(values, observations, own)
        shown[..., keys] = (values[: len(self.keys)] - self.offset[keys]) / self.scale[keys]
        return shown

    def converted(self, values: Values, observations: Array, entries: slice) -> Floats:
        """Just these entries of them, on this scale."""
        view, shares = self._members.dynamics(values).view, np.asarray(observations, float)
        if view.steps is not None:  # without float32's error
            shares = np.rint(shares * view.steps[entries]) / view.steps[entries]
        offset = np.broadcast_to(view.offset, self.width)[entries]
        return (offset + shares * view.scale[entries] - self.offset[entries]) / self.scale[entries]

    def decode(self, observations: Array) -> dict[str, Array]:
        shares = np.asarray(observations, float)
        quantities, step = self.offset + shares * self.scale, self._step
        rounded = tidy(np.rint(quantities / np.where(step, step, 1)) * step)
        columns = np.moveaxis(np.where(step, rounded, quantities), -1, 0)
        entries = dict(zip(self.names, columns, strict=True))
        if self._is_central:
            entries |= self._members.central.view.decode(shares[..., : self.width])
        for place, each in enumerate(self._varied, self.width):
            if not each.step:  # a listed value may have more digits than are kept
                distances = np.abs(quantities[..., place, None] - each.grid)
                entries[each.key] = each.grid[distances.argmin(axis=-1)]
        return entries

    def drawn(self, entries: Mapping[str, Array], count: int) -> Floats:
        """(observations, keys) the values among these decoded entries."""
        return np.reshape([entries[key] for key in self.keys], (-1, count)).T

    def from_values(self, description: Description) -> Array:
        """By the member's own rules, if the values tell which it is."""
        if len(self.keys) < len(self._members.keys):
            description.require_all_but_failures(self.names)
            for name, low, span in zip(self.names, self.offset, self.scale, strict=True):
                given, cause = description.values[name], f"it is from {low:g} to {low + span:g}"
                description.refuse(name, (given < low) | (given > low + span), cause)
            quantities = np.column_stack([description.values[name] for name in self.names])
            return (quantities - self.offset) / self.scale
        description.require(self.keys)
        observations = np.empty((description.count, len(self.names)))
        for values, rows in self._members.groups(self.drawn(description.values, description.count)):
            values = self._members.read(dict(zip(self.keys, values, strict=True)))
            stated = description.values.items()
            own = {name: given[rows] for name, given in stated if name not in self.keys}
            encoded, notes = self._members.dynamics(values).view.encode(own)
            observations[rows] = self.shown(values, encoded)
            description.notes += notes
        return observations


def rescaled(view: View, entries: Mapping[str, Array]) -> Array:
    """A member's own observations, from what the family showed of it, decoded."""
    quantities = np.column_stack([entries[name] for name in view.names])
    return ((quantities - view.offset) / view.scale).clip(0, 1).astype(np.float32)


def nearest(view: View, entries: Mapping[str, Array]) -> Array:
    """Likewise from those of any member: the nearest observations that this one has."""
    ends = zip(view.names, *view.ruler()[:2], strict=True)
    try:
        return view.encode({name: entries[name].clip(low, low + span) for name, low, span in ends})[
            0
        ]
    except InputError:  # some entries follow from others, and do so otherwise in this member
        shares = rescaled(view, entries)
        return view.observe(view.recover(shares)) if isinstance(view, StateView) else shares


def _common(by_member: Floats) -> Floats:
    """What all (members, ...) have, or else NaN."""
    return np.where((by_member == by_member[0]).all(axis=0), by_member[0], np.nan)


def _finest(spans: Floats) -> Floats:
    return 10.0 ** (np.floor(np.log10(spans)) - _DIGITS)
