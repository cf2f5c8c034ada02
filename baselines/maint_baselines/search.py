"""The search for a heuristic's best parameters, where those are whole numbers.

It ends at a local optimum: no setting one step away along one axis is cheaper. All axes are
searched from the same point, so their order does not matter. Costs are compared only by their
ratio, so neither does their unit.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Self

import numpy as np

from maint_envs.base import Advance, Floats, progress

SEARCH_SEED = 2**40  # for simulated costs; apart from the seeds that scores are reported on
TIE = 1e-10  # relative; costs that are closer differ by rounding alone
_SCANNED_IN_FULL = 24  # values of one axis

Setting = tuple[int, ...]
Leaps = Callable[[Setting], Iterable[Setting]]


def first_cheapest(costs: Sequence[float] | Floats) -> int:
    """The position of the first cost that ties with the least."""
    least = np.min(costs)
    return int(np.argmax(np.asarray(costs) <= least + TIE * abs(least)))


def spread(axis: range) -> list[int]:
    """A short axis in full. Of a long one, evenly spaced values and ever closer ones below."""
    if len(axis) <= _SCANNED_IN_FULL:
        return list(axis)
    even = np.linspace(1, len(axis), 13)
    geometric = 1.5 ** np.arange(np.log(even[2]) / np.log(1.5))
    places = np.unique(np.rint(np.r_[geometric, even]).astype(int))
    return [axis[place - 1] for place in places]


class Search:
    """Looks for the cheapest setting of a rule, and costs each one only once.

    Args:
        cost: the cost of the rule with a setting.
        axes: the values that each entry of a setting may take.
        canonical: maps all the settings that make the same policy to one of them.
    """

    def __init__(
        self,
        cost: Callable[[Setting], float],
        axes: Sequence[range],
        canonical: Callable[[Setting], Setting] = tuple,
    ) -> None:
        self._cost, self.axes, self._canonical = cost, axes, canonical
        self._costs: dict[Setting, float] = {}
        self._advance: Advance | None = None

    @contextmanager
    def reporting(self, rule: str) -> Iterator[Self]:
        """Show each setting that is costed as progress on this rule."""
        with progress(f"Optimising {rule}") as self._advance:
            yield self

    def cost(self, setting: Setting) -> float:
        setting = self._canonical(setting)
        if setting not in self._costs:
            if self._advance:
                self._advance(1)
            cost = self._cost(setting)
            self._costs[setting] = np.inf if np.isnan(cost) else cost  # it was withheld
        return self._costs[setting]

    def cheapest(self, settings: Iterable[Setting]) -> Setting:
        """Ties go to the first."""
        candidates = [self._canonical(self._within(setting)) for setting in settings]
        if len(set(candidates)) == 1:
            return candidates[0]
        return candidates[first_cheapest([self.cost(setting) for setting in candidates])]

    def ranked(self, settings: Iterable[Setting]) -> Iterator[Setting]:
        """The distinct settings, cheapest first."""
        candidates = (self._canonical(self._within(setting)) for setting in settings)
        remaining = list(dict.fromkeys(candidates))
        while remaining:
            cheapest = self.cheapest(remaining)
            remaining.remove(cheapest)
            yield cheapest

    def descend(
        self, start: Setting, leaps: Leaps | None = None, fixed: int | None = None
    ) -> Setting:
        """The local optimum downhill from `start`.

        Args:
            leaps: further neighbours of a setting, tried where no single axis leads down.
            fixed: an axis to leave as it is.
        """
        axes = [axis for axis in range(len(self.axes)) if axis != fixed]
        best = self.cheapest([start])
        while True:
            better = self._combine(best, [self._slide(best, axis) for axis in axes])
            if better == best and leaps:
                better = self.cheapest([best, *leaps(best)])
            if better == best:
                return best
            best = better

    def optimise(self, start: Setting, leaps: Leaps | None = None) -> Setting:
        """Descend, and again whenever a scan along each whole axis finds a cheaper setting."""
        while True:
            best = self.descend(start, leaps)
            start = self._combine(best, [self._scan(best, axis) for axis in range(len(self.axes))])
            if start == best:
                return best

    def _slide(self, start: Setting, axis: int) -> Setting:
        """Downhill along one axis, in strides that double after a gain and halve otherwise."""
        best, stride = start, 1
        while stride:
            steps = (_with(best, axis, best[axis] + step) for step in (-stride, stride))
            better = self.cheapest([best, *steps])
            if better == best:
                stride //= 2
            elif len(self.axes[axis]) > _SCANNED_IN_FULL:
                stride *= 2
            best = better
        return best

    def _scan(self, start: Setting, axis: int) -> Setting:
        values = spread(self.axes[axis])
        return self.cheapest([start, *(_with(start, axis, value) for value in values)])

    def _combine(self, start: Setting, moves: Iterable[Setting]) -> Setting:
        """The best move from `start`, and on top of it each further one that still gains."""
        best = start
        for move in self.ranked(move for move in moves if move != start):
            entries = zip(start, move, best, strict=True)
            merged = tuple(now if new == old else new for old, new, now in entries)
            best = self.cheapest([best, merged])
        return best

    def _within(self, setting: Setting) -> Setting:
        entries = zip(setting, self.axes, strict=True)
        return tuple(min(max(int(value), axis[0]), axis[-1]) for value, axis in entries)


def _with(setting: Setting, axis: int, value: int) -> Setting:
    return (*setting[:axis], value, *setting[axis + 1 :])
