"""A sample of a run's decisions, from which its mistakes are estimated."""

from typing import Any, NamedTuple, Self

import numpy as np

from maint_envs.base import Array, Floats, Ints

_KEPT = 20_000


class Entries(NamedTuple):
    """Decisions, one a row, and how often each counts in the cost."""

    states: Array
    actions: Ints
    weights: Floats

    @classmethod
    def joined(cls, parts: "list[Entries]") -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def scaled(self, factor: float) -> Self:
        return self._replace(weights=self.weights * factor)


class Logbook:
    """Keeps decisions in proportion to their size, and weights them so that sums stay unbiased.

    Each gets the priority size / uniform, and the highest stay. One that is smaller than the first
    priority left out then stands for as many as would make up that priority.
    """

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._parts: list[tuple[Array, Ints, Floats, Floats, Floats]] = []
        self._count, self._threshold = 0, 0.0

    def note(self, states: Array, actions: Ints, weights: Floats, excesses: Floats) -> None:
        sizes = weights * np.abs(excesses)
        priorities = sizes / (1 - self._rng.random(len(sizes)))
        kept = priorities > self._threshold
        if kept.any() or not self._parts:
            columns: Any = (
                column[kept] for column in (states, actions, weights, sizes, priorities)
            )
            self._parts.append(tuple(columns))
            self._count += int(kept.sum())
        if self._count > 2 * _KEPT:
            self._thin()

    def entries(self) -> Entries:
        self._thin()
        states, actions, weights, sizes, _ = self._parts[0]
        return Entries(states, actions, weights * np.maximum(self._threshold / sizes, 1))

    def _thin(self) -> None:
        columns = list(map(np.concatenate, zip(*self._parts, strict=True)))
        priorities = columns[-1]
        if len(priorities) > _KEPT:
            self._threshold = np.partition(priorities, -_KEPT - 1)[-_KEPT - 1]
        kept = priorities > self._threshold
        thinned: Any = (column[kept] for column in columns)
        self._parts, self._count = [tuple(thinned)], int(kept.sum())
