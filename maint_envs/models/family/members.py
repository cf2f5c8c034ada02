"""Which members a family has: those that episodes draw, and the fixed ones that are scored.

A member is known by its `Values`. Fixed members come from hashes, not from a library's random
numbers, so they are the same in every release.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import cycle, islice, product, zip_longest
from typing import Any

import numpy as np

from maint_envs.base import Array, Floats, InputError, Ints, choose, distinct_rows, tidy
from maint_envs.core import Dynamics, array_code
from maint_envs.files import dotted
from maint_envs.models.family.problem import BEYOND, ONE_OF, TEST, TUNE, FamilyProblem, is_number
from maint_envs.problems import Problem

Values = tuple[float, ...]  # of the varied keys, in the order of the file

_FEW = 4  # sets of fixed members; a family with no more members holds none out
_REACH = 0.5  # of a range's width: how far beyond it members go
_HALVINGS = 6  # of that distance, while the model refuses it
_CORNERS, _INNER_PROBES = 16, 8
_KEPT = 1024  # members' dynamics


class Varied:
    """One varied key.

    Attributes:
        grid: the values that are drawn. A range has 1,000 to 10,000 round ones, or its integers.
        reach: the least and the greatest value of any member, those beyond the range included.
    """

    def __init__(self, key: str, stated: Any, is_whole: bool) -> None:
        self.key, self.is_whole, self.is_listed = key, is_whole, isinstance(stated, dict)
        numbers = np.array(stated[ONE_OF] if self.is_listed else stated, float)
        self.low, self.high = self.reach = float(numbers[0]), float(numbers[-1])
        if self.is_listed or self.low == self.high:
            self.grid, self.step = np.unique(numbers), 0.0
            self.centre = float(self.grid[(len(self.grid) - 1) // 2])
            return
        self.step = max(10.0 ** (math.floor(math.log10(self.high - self.low)) - 3), 1.0 * is_whole)
        first, last = tidy(numbers / self.step)
        self.grid = tidy(self.step * np.arange(math.ceil(first), math.floor(last) + 1))
        middle = float(tidy(numbers.mean()))
        self.centre = math.floor(middle) if is_whole else middle

    def at(self, shares: Floats) -> Floats:
        """The grid's values at these points of [0, 1)."""
        return self.grid[(shares * len(self.grid)).astype(int)]

    def past(self, side: int, distance: float) -> float:
        """A value of the grid's kind, about so far below the range (side 0) or above it (1)."""
        steps = max(round(distance / self.step), 1)
        return float(tidy(self.grid[-side] + (2 * side - 1) * steps * self.step))


class Members:
    """Builds a family's members, and refuses those that do not belong together.

    Attributes:
        central: the dynamics of the member at the centre of every range.
        probes: members near the extremes, whose observations a common scale must hold.
    """

    def __init__(self, family: FamilyProblem) -> None:
        self._family, self.keys = family, tuple(family.vary)
        self.varied = [Varied(key, family.vary[key], self._is_whole(key)) for key in self.keys]
        self.centre: Values = tuple(each.centre for each in self.varied)
        self.central = self._build(self.centre)
        new_system = array_code(self.central).reset(1, np.random.default_rng(0))
        if new_system.ndim != 2:
            raise InputError(
                f"problem: the model {family.problem.model!r} draws an instance for each episode "
                "itself, so it cannot be the base of a family"
            )
        self._state_type = new_system.dtype
        self.dynamics = lru_cache(_KEPT)(self._like_central)
        self.fixed = lru_cache(self._fixed)

        # One key at a time first, so that a refusal names the key that is to blame.
        inside = [
            self._with(place, value)
            for place, each in enumerate(self.varied)
            for value in (each.grid.tolist() if each.is_listed else (each.low, each.high))
        ]
        inside += self._corners([(each.low, each.high) for each in self.varied])
        inside += self._spread("probes", _INNER_PROBES)
        self.probes = [self.central, *map(self.dynamics, inside)]
        for place, each in enumerate(self.varied):
            each.reach = self._furthest(place, 0), self._furthest(place, 1)
        outside = [self._with(n, end) for n, each in enumerate(self.varied) for end in each.reach]
        outside += self._corners([each.reach for each in self.varied])
        self.probes += map(self.dynamics, filter(self._exists, outside))

    def named(self, values: Values) -> dict[str, float]:
        pairs = zip(self.varied, values, strict=True)
        return {each.key: int(value) if each.is_whole else value for each, value in pairs}

    def read(self, member: Any) -> Values:
        """Of a member that a user gives: a problem, or some of the varied keys' values."""
        stated = member
        if isinstance(member, Problem):
            stated = {key: dotted(member.model_dump()).get(key) for key in self.keys}
        if not isinstance(stated, Mapping):
            raise InputError(
                f"member: give one of `members()`, or a dictionary of values, not {member!r:.60}"
            )
        given = {
            key if key in self.keys else choose("varied key", key, self.keys): value
            for key, value in dotted(dict(stated)).items()
        }
        values = tuple(_allowed(each, given.get(each.key, each.centre)) for each in self.varied)
        if isinstance(member, Problem) and member != self.dynamics(values).problem:
            raise InputError("member: this problem differs from the family in a key that is fixed")
        return values

    def draw(self, rng: np.random.Generator) -> Values:
        """Uniformly, but none of those that are held out."""
        while True:
            values = tuple(float(each.grid[rng.integers(len(each.grid))]) for each in self.varied)
            if values not in self._held_out:
                return values

    def pool(self, count: int) -> Sequence[Values]:
        """About so many members to draw from, spread evenly; all of them, if they are few."""
        if self.count <= count:
            return [values for values in self._all() if values not in self._held_out]
        for attempt in range(100):
            spread = self._spread(f"pool {attempt}", count)
            if pool := [values for values in spread if values not in self._held_out]:
                break
        return pool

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

    # The fixed members

    def _fixed(self, which: str) -> list[Values]:
        count = self._family.test_members
        if which == BEYOND:
            return self._beyond(count)
        if self._are_few:
            return self._all()
        taken = set(self.fixed(TEST)) if which == TUNE else set()
        spread = self._spread(which, count)
        return [values for values in spread if values not in taken] or self._spread("more", count)

    def _beyond(self, count: int) -> list[Values]:
        """Each leaves one range, by turns below and above, at even distances up to the reach."""
        sides = [
            (place, side, distance)
            for place, each in enumerate(self.varied)
            for side, distance in enumerate((each.low - each.reach[0], each.reach[1] - each.high))
            if distance
        ]
        beyond = []
        turns = zip(cycle(sides), self._points(BEYOND, count), strict=False)
        for number, ((place, side, distance), inside) in enumerate(turns):
            rounds = len(range(number % len(sides), count, len(sides)))
            each, share = self.varied[place], (number // len(sides) + 1) / rounds
            value = float(np.clip(each.past(side, share * distance), *each.reach))
            beyond.append(self._with(place, value, inside))
        return list(filter(self._exists, dict.fromkeys(beyond)))

    @cached_property
    def _held_out(self) -> set[Values]:
        return set() if self._are_few else {*self.fixed(TEST), *self.fixed(TUNE)}

    @property
    def count(self) -> int:
        return math.prod(len(each.grid) for each in self.varied)

    @property
    def _are_few(self) -> bool:
        return self.count <= _FEW * self._family.test_members

    def _all(self) -> list[Values]:
        return list(product(*(each.grid.tolist() for each in self.varied)))

    def _spread(self, name: str, count: int) -> list[Values]:
        return list(dict.fromkeys(self._points(name, count)))

    def _points(self, name: str, count: int) -> list[Values]:
        """A Latin hypercube: each key has one point in each of `count` equal parts of its grid."""
        columns = []
        for each in self.varied:
            parts = _hashed(f"{name} {each.key} parts", count).argsort()
            columns.append(each.at((parts + _hashed(f"{name} {each.key}", count)) / count).tolist())
        return list(zip(*columns, strict=True))

    def _corners(self, ends: Sequence[tuple[float, float]]) -> list[Values]:
        """All of them, or a sample that includes the lowest and the highest."""
        if 2 ** len(ends) <= _CORNERS:
            return list(product(*ends))
        sides = np.array([_hashed(f"corners {key}", _CORNERS) < 0.5 for key in self.keys]).T
        sides[0], sides[1] = False, True
        return list(map(tuple, np.where(sides, *np.array(ends).T[::-1]).tolist()))

    def _furthest(self, place: int, side: int) -> float:
        """How far members go beyond one end of a range. They stay on its side of 0."""
        each = self.varied[place]
        end, distance = (each.low, each.high)[side], each.high - each.low
        if (end >= 0, end <= 0)[side]:  # toward 0
            distance = min(distance, abs(end))
        for halving in range(_HALVINGS if distance and each.step else 0):
            value = each.past(side, _REACH * distance / 2**halving)
            if self._exists(self._with(place, value)):
                return value
        return end

    # Building one

    def _with(self, place: int, value: float, others: Values | None = None) -> Values:
        others = others or self.centre
        return *others[:place], value, *others[place + 1 :]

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
            return self._family.varied(self.named(values)).build()
        except InputError as error:
            cause = str(error).removeprefix("problem: ")
            raise InputError(f"vary: {self._called(values)} is refused: {cause}") from None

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

    def _exists(self, values: Values) -> bool:
        with suppress(InputError):
            return bool(self.dynamics(values))
        return False

    def _called(self, values: Values) -> str:
        """By the keys in which it is not central, if there are any."""
        named, centre = self.named(values), self.named(self.centre)
        named = {key: value for key, value in named.items() if value != centre[key]} or named
        return "the member with " + ", ".join(f"{key} = {n:.10g}" for key, n in named.items())


_SHARED = "actions", "observation entries", "criterion", "episode_time"


def _shared(dynamics: Dynamics[Any]) -> list[Sequence[Any]]:
    names = dynamics.action_names, dynamics.view.names
    return [*names, [dynamics.criterion.name], [dynamics.episode_time]]


def _allowed(varied: Varied, value: Any) -> float:
    """A user's value, if the family's observations have room for it."""
    low, high = varied.reach
    if varied.is_listed:
        wanted = "one of " + ", ".join(f"{listed:g}" for listed in varied.grid)
    else:
        wanted = f"a {'whole ' * varied.is_whole}number from {low:.10g} to {high:.10g}"
    if is_number(value) and low <= value <= high:
        is_whole_if_due = not (varied.is_whole and value % 1)
        if value in varied.grid if varied.is_listed else is_whole_if_due:
            return float(value)
    raise InputError(f"member: {varied.key} must be {wanted}, not {value!r:.60}")


def _hashed(name: str, count: int) -> Floats:
    """(count,) numbers in [0, 1) that look random, and follow from the name."""
    words = np.frombuffer(hashlib.shake_256(name.encode()).digest(4 * count), "<u4")
    return words / 2.0**32
