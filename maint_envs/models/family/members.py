"""Building a family's members, each known by its `Values`, and refusing those that do not fit."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice, product, zip_longest
from typing import Any

import numpy as np

from maint_envs.base import Array, Floats, InputError, Ints, choose, distinct_rows
from maint_envs.core import Dynamics, FiniteDynamics, array_code
from maint_envs.files import dotted
from maint_envs.models.family.problem import BEYOND, ONE_OF, FamilyProblem
from maint_envs.models.family.ranges import Ranges, Values, Varied, replaced
from maint_envs.problems import Problem

_REACH = 0.5  # of a range's width: how far beyond it members go
_HALVINGS = 6  # of that distance, while the model refuses it
_INNER_PROBES = 8
_WIDENING = 0.5  # of an entry's span inside the ranges: the most that members beyond may add
_ROOM = 0.1  # of a span that differs among the probes, for the members between them
_KEPT = 1024  # members' dynamics
_SHARED = "actions", "observation entries", "criterion", "episode_time"


class Members:
    """Each is built when it is first asked for.

    Attributes:
        dynamics: a member's, from its values.
        central: the dynamics of the member at the centre of every range.
        probes: members at the extremes of the ranges, and some between.
        extent: (2, entries) minus the least value of each entry in any member, and the greatest.
    """

    def __init__(self, family: FamilyProblem) -> None:
        self._family, self.keys = family, tuple(family.vary)
        self.varied = [Varied(key, family.vary[key], self._is_whole(key)) for key in self.keys]
        self.ranges = Ranges(self.varied)
        self.centre = self.ranges.centre
        self.central = self._build(self.centre)
        new_system = array_code(self.central).reset(1, np.random.default_rng(0))
        if new_system.ndim != 2:
            raise InputError(
                f"problem: the model {family.problem.model!r} draws an instance for each episode "
                "itself, so it cannot be the base of a family"
            )
        self._state_type = new_system.dtype
        self.dynamics = lru_cache(_KEPT)(self._like_central)

        # One key at a time first, so that a refusal names the key that is to blame.
        inside = [
            replaced(self.centre, place, value)
            for place, each in enumerate(self.varied)
            for value in (each.grid.tolist() if each.is_listed else (each.low, each.high))
        ]
        inside += [*self.ranges.corners(), *self.ranges.hypercube("probes", _INNER_PROBES)]
        self.probes = [self.central, *map(self.dynamics, inside)]
        self._measure([self.centre, *inside])

    def fixed(self, which: str) -> list[Values]:
        if which == BEYOND:
            return list(filter(self._fits, self.ranges.beyond(self._family.test_members)))
        return self.ranges.inside(which, self._family.test_members)

    def named(self, values: Values) -> dict[str, float]:
        pairs = zip(self.varied, values, strict=True)
        return {each.key: int(value) if each.is_whole else value for each, value in pairs}

    def read(self, member: Any) -> Values:
        """Of a member that a user gives: a problem, or some of the varied keys' values."""
        stated = member
        if isinstance(member, Problem):
            if member.model != self._family.problem.model:
                raise InputError(f"member: this {member.model} problem is none of the family's")
            stated = {key: dotted(member.model_dump()).get(key) for key in self.keys}
        if not isinstance(stated, Mapping):
            raise InputError(
                f"member: give one of `members()`, or a dictionary of values, not {member!r:.60}"
            )
        given = {
            key if key in self.keys else choose("varied key", key, self.keys): value
            for key, value in dotted(dict(stated)).items()
        }
        values = tuple(each.allowed(given.get(each.key, each.centre)) for each in self.varied)
        if isinstance(member, Problem) and member != self.dynamics(values).problem:
            raise InputError("member: this problem differs from the family in a key that is fixed")
        return values

    def groups(self, values: Array) -> Iterator[tuple[Values, Ints]]:
        """The distinct members among these (systems, keys) values, and the rows of each."""
        if not self.keys or len(values) <= 1:
            yield tuple(values[0].tolist()) if len(values) else self.centre, np.arange(len(values))
            return
        first, which = distinct_rows(values)
        by_member = np.split(which.argsort(kind="stable"), np.bincount(which).cumsum()[:-1])
        yield from zip(map(tuple, values[first].tolist()), by_member, strict=True)

    def split(self, states: Array) -> Iterator[tuple[Values, Ints, Dynamics[Any], Array]]:
        """Likewise for a family's states, with each member's dynamics and its own states."""
        for values, rows in self.groups(states[:, : len(self.keys)]):
            own = states[rows, len(self.keys) :].astype(self._state_type)
            yield values, rows, self.dynamics(values), own

    # How far they go

    def _measure(self, inside: Sequence[Values]) -> None:
        """Sets the extent and each key's reach. Members beyond may not squeeze the others' ages."""
        extents = np.array([self._extent(values) for values in inside])
        inner, differs = extents.max(axis=0), np.ptp(extents, axis=0) > 0
        widest_at = extents.argmax(axis=0)
        ends = zip(*differs.nonzero(), strict=True)
        corners = {self._climb(inside[widest_at[end]], end) for end in ends}
        inner = np.max([inner, *map(self._extent, corners)], axis=0)
        self.extent = widest = inner + _WIDENING * inner.sum(axis=0)
        outer = inner
        for place, each in enumerate(self.varied):
            each.reach = self._furthest(place, 0), self._furthest(place, 1)
            for values, end in product({self.centre, *corners}, each.reach):
                with suppress(InputError):
                    outer = np.maximum(outer, self._extent(replaced(values, place, end)))
        outer = np.minimum(outer, widest)
        self.extent = outer + _ROOM * outer.sum(axis=0) * (differs | (outer > inner))

    def _extent(self, values: Values) -> Floats:
        offset, scale, *_ = self.dynamics(values).view.ruler()
        return np.array([-offset, offset + scale])

    def _climb(self, values: Values, end: tuple[int, ...]) -> Values:
        """Moves one key at a time to an end of its range, while that raises `extent[end]`."""
        while True:
            moves = (
                replaced(values, place, value)
                for place, each in enumerate(self.varied)
                for value in (each.low, each.high)
            )
            best = max([values, *moves], key=lambda at: self._extent(at)[end])
            if best == values:
                return values
            values = best

    def _furthest(self, place: int, side: int) -> float:
        """How far members go beyond one end of a range: at most half the way to 0."""
        each = self.varied[place]
        end, distance = (each.low, each.high)[side], _REACH * (each.high - each.low)
        if (end >= 0, end <= 0)[side]:
            distance = min(distance, abs(end) / 2)
            distance *= distance >= each.step
        for halving in range(_HALVINGS if distance and each.step else 0):
            value = each.past(side, distance / 2**halving)
            if self._fits(replaced(self.centre, place, value)):
                return value
        return end

    def _fits(self, values: Values) -> bool:
        """Whether the model accepts these values, and the extent holds their observations."""
        with suppress(InputError):
            return bool((self._extent(values) <= self.extent).all())
        return False

    # Building one

    def _is_whole(self, key: str) -> bool:
        """By the type in which the base problem keeps a whole number there."""
        stated: Any = self._family.vary[key]
        numbers = stated[ONE_OF] if isinstance(stated, dict) else stated
        if not all(float(number).is_integer() for number in numbers):
            return False
        for number in islice(numbers, 2):
            with suppress(InputError):
                kept = self._family.varied({key: int(number)}).model_dump(mode="json")
                return isinstance(dotted(kept)[key], int)
        return isinstance(dotted(self._family.problem.model_dump(mode="json"))[key], int)

    def _build(self, values: Values) -> Dynamics[Any]:
        try:
            member = self._family.varied(self.named(values)).build()
            if isinstance(member, FiniteDynamics):  # a user's model is checked only as it runs
                array_code(member).reset(1, np.random.default_rng(0))
        except InputError as error:
            cause = str(error).removeprefix("problem: ")
            raise InputError(f"vary: {self._called(values)} is refused: {cause}") from None
        return member

    def _like_central(self, values: Values) -> Dynamics[Any]:
        if values == self.centre:
            return self.central
        member = self._build(values)
        for what, own, central in zip(_SHARED, *map(_shared, (member, self.central)), strict=True):
            for one, other in zip_longest(own, central, fillvalue="nothing"):
                if one != other:
                    raise InputError(
                        f"vary: members must have the same {what}, but {self._called(values)} has "
                        f"{one!r} where the central one has {other!r}"
                    )
        return member

    def _called(self, values: Values) -> str:
        """By the keys in which it is not central, if there are any."""
        named, centre = self.named(values), self.named(self.centre)
        named = {key: value for key, value in named.items() if value != centre[key]} or named
        return "the member with " + ", ".join(f"{key} = {n:.10g}" for key, n in named.items())


def _shared(dynamics: Dynamics[Any]) -> list[Sequence[Any]]:
    names = dynamics.action_names, dynamics.view.names
    return [*names, [dynamics.criterion.name], [dynamics.episode_time]]
