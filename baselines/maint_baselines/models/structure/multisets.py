"""Numbering the joint states of components, of which some are alike.

Alike components may swap places, so only the multiset of their grid points matters. Sorted as
p1 <= p2 <= ... <= pn, a multiset has the rank count(p1, 1) + count(p2, 2) + ... + count(pn, n).
That does not depend on the size of the grid, so further points only add ranks at the end.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maint_baselines.solvers.jit import inlined, kernel
from maint_envs.base import Array, Ints


def count(points: int, members: int) -> int:
    """The multisets of so many members."""
    return math.comb(points + members - 1, members) if members else 1


@dataclass(frozen=True)
class Layout:
    """Values have an axis for each kind of component, along which its multisets are ranked.

    Attributes:
        points, members: for each kind, the size of its grid and the number of its components.
    """

    points: Sequence[int]
    members: Sequence[int]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(count, self.points, self.members))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def counts(self) -> Ints:
        """`count` by members and then by points, as far as this layout needs it."""
        counts = np.ones((max(self.members) + 2, max(self.points) + 1), np.int64)
        for members in range(1, len(counts)):
            counts[members] = np.r_[0, counts[members - 1, 1:].cumsum()]
        return counts

    @cached_property
    def places(self) -> Ints:
        """(components,) how many of its kind come before each."""
        return np.concatenate([np.arange(members) for members in self.members])


def least_over(numbers: Array, members: int) -> Array:
    """For each multiset, the least of its points' integers. An empty one has no limit."""
    least = np.array([np.iinfo(numbers.dtype).max], numbers.dtype)
    for size in range(members):
        with_each = (least[: count(point + 1, size)] for point in range(len(numbers)))
        least = np.concatenate(list(map(np.minimum, with_each, numbers)))
    return least


@inlined
def unrank(rank: int, counts: Ints, points: int, members: Ints) -> None:
    for place in range(len(members), 0, -1):
        members[place - 1] = np.searchsorted(counts[place, :points], rank, "right") - 1
        rank -= counts[place, members[place - 1]]


@inlined
def join(members: Ints, size: int, counts: Ints, points: Ints, count: int, ranks: Array) -> None:
    """The ranks of the first `size` members, with each of the first `count` points added in turn.

    Both lists are sorted.
    """
    others, place = 0, 0
    for member in range(size):
        others += counts[member + 2, members[member]]
    for number in range(count):
        point = points[number]
        while place < size and members[place] < point:
            others += counts[place + 1, members[place]] - counts[place + 2, members[place]]
            place += 1
        ranks[number] = others + counts[place + 1, point]


@kernel
def joins(counts: Ints, points: int, size: int) -> Array:
    """(points, multisets of `size` members) the rank of each with each point added."""
    table = np.empty((points, counts[size, points]), np.int32)
    members, every = np.empty(size, np.int64), np.arange(points)
    for rank in range(table.shape[1]):
        unrank(rank, counts, points, members)
        join(members, size, counts, every, points, table[:, rank])
    return table


@kernel
def least_of_swaps(values: Array, counts: Ints, points: int, size: int, swaps: Ints) -> None:
    """Lower each value to the least that swapping any of its `size` members can reach.

    Args:
        values: (earlier kinds, this one, later kinds)
        swaps: (swaps, 2) a point, and a greater one that may stand in for it.
    """
    members, every = np.empty(size - 1, np.int64), np.arange(points)
    ranks = np.empty(points, np.int64)
    for rank in range(counts[size - 1, points] - 1, -1, -1):  # so that other swaps are made first
        unrank(rank, counts, points, members)
        join(members, size - 1, counts, every, points, ranks)
        for earlier in range(values.shape[0]):
            for swap in range(len(swaps)):
                own, other = ranks[swaps[swap, 0]], ranks[swaps[swap, 1]]
                for later in range(values.shape[2]):
                    least = min(values[earlier, own, later], values[earlier, other, later])
                    values[earlier, own, later] = least
