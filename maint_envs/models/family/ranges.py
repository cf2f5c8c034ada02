"""Which values a family's keys take: those that episodes draw, and the fixed ones that are scored.

A hash of its values sets each member aside for testing, for tuning or for training. So no change to
the number of members, or to a range, can bring one that was trained on into a score. Fixed members
come from hashes too, not from a library's random numbers, and are the same in every release.
"""

import hashlib
import math
from collections.abc import Sequence
from itertools import cycle, product
from typing import Any

import numpy as np

from maint_envs.base import Floats, InputError, tidy
from maint_envs.models.family.problem import BEYOND, ONE_OF, TEST, TUNE, is_number

Values = tuple[float, ...]  # of the varied keys, in the order of the file

TRAIN = "train"
_USES = (TEST, TEST, TUNE, *[TRAIN] * 7)  # of each tenth of the members
_FEW = 128  # members, up to which none is set aside
_TRIES = 64  # in a point's own cell of a hypercube
_SPARE_HYPERCUBES = 256  # enough to meet every member, where hardly more are set aside than wanted
_CORNERS = 16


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

    def past(self, side: int, distance: float) -> float:
        """A value of the grid's kind, about so far below the range (side 0) or above it (1)."""
        steps = max(math.floor(distance / self.step + 1e-9), 1)
        return float(tidy(self.grid[-side] + (2 * side - 1) * steps * self.step))

    def allowed(self, value: Any) -> float:
        """A user's value, if the family's observations have room for it."""
        low, high = self.reach
        if self.is_listed:
            wanted = "one of " + ", ".join(f"{listed:g}" for listed in self.grid)
        else:
            wanted = f"a {'whole ' * self.is_whole}number from {low:.10g} to {high:.10g}"
        if is_number(value) and low <= value <= high:
            is_whole_if_due = not (self.is_whole and value % 1)
            if value in self.grid if self.is_listed else is_whole_if_due:
                return float(value)
        raise InputError(f"member: {self.key} must be {wanted}, not {value!r:.60}")


class Ranges:
    """All the varied keys together."""

    def __init__(self, varied: Sequence[Varied]) -> None:
        self.varied = varied
        self.centre: Values = tuple(each.centre for each in varied)
        self.count = math.prod(len(each.grid) for each in varied)
        self.are_few = self.count <= _FEW

    def draw(self, rng: np.random.Generator) -> Values:
        """Uniformly, among those for training."""
        while True:
            values = tuple(float(each.grid[rng.integers(len(each.grid))]) for each in self.varied)
            if self._is_for(TRAIN, values):
                return values

    def inside(self, use: str, count: int) -> list[Values]:
        """So many for this use, spread evenly; or all, if the family has hardly more."""
        if self.count <= max(_FEW, count):
            every = product(*(each.grid.tolist() for each in self.varied))
            return [values for values in every if self._is_for(use, values)]
        places: dict[Values, int] = {}
        for attempt in range(_TRIES):
            points = self.hypercube(f"{use} 0", count, attempt)
            for place in sorted(set(range(count)) - set(places.values())):
                if self._is_for(use, points[place]):
                    places.setdefault(points[place], place)
            if len(places) == count:
                break
        # A cell may hold none for this use, as where every key is a short list.
        found = dict.fromkeys(sorted(places, key=places.__getitem__))
        spares = (self.hypercube(f"{use} {n + 1}", count) for n in range(_SPARE_HYPERCUBES))
        while len(found) < count and (points := next(spares, [])):
            found |= dict.fromkeys(point for point in points if self._is_for(use, point))
        return list(found)[:count]

    def beyond(self, count: int) -> list[Values]:
        """Each leaves one range, by turns below and above, at even distances up to the reach."""
        sides = [
            (place, side, distance)
            for place, each in enumerate(self.varied)
            for side, distance in enumerate((each.low - each.reach[0], each.reach[1] - each.high))
            if distance
        ]
        beyond = []
        turns = zip(cycle(sides), self.hypercube(BEYOND, count), strict=False)
        for number, ((place, side, distance), inside) in enumerate(turns):
            rounds = len(range(number % len(sides), count, len(sides)))
            each, share = self.varied[place], (number // len(sides) + 1) / rounds
            value = float(np.clip(each.past(side, share * distance), *each.reach))
            beyond.append(replaced(inside, place, value))
        return list(dict.fromkeys(beyond))

    def hypercube(self, name: str, count: int, attempt: int = 0) -> list[Values]:
        """Each key has one point in each of `count` equal parts of its grid, in any attempt."""
        columns = []
        for each in self.varied:
            parts = _hashed(f"{name} {each.key}", count).argsort()
            shares = (parts + _hashed(f"{name} {each.key} {attempt}", count)) / count
            columns.append(each.grid[(shares * len(each.grid)).astype(int)].tolist())
        return list(zip(*columns, strict=True))

    def corners(self) -> list[Values]:
        """All of them, or a sample that includes the lowest and the highest."""
        ends = [(each.low, each.high) for each in self.varied]
        if 2 ** len(ends) <= _CORNERS:
            return list(product(*ends))
        is_high = np.array([_hashed(each.key, _CORNERS) < 0.5 for each in self.varied]).T
        is_high[0], is_high[1] = False, True
        return list(map(tuple, np.where(is_high, *np.array(ends).T[::-1]).tolist()))

    def _is_for(self, use: str, values: Values) -> bool:
        if self.are_few:
            return True
        pairs = sorted(zip((each.key for each in self.varied), values, strict=True))
        (point,) = _hashed(" ".join(f"{key} {value + 0.0:.12g}" for key, value in pairs), 1)
        return _USES[int(point * len(_USES))] == use


def replaced(values: Values, place: int, value: float) -> Values:
    return *values[:place], value, *values[place + 1 :]


def _hashed(name: str, count: int) -> Floats:
    """(count,) numbers in [0, 1) that look random, and follow from the name."""
    words = np.frombuffer(hashlib.shake_256(name.encode()).digest(4 * count), "<u4")
    return words / 2.0**32
