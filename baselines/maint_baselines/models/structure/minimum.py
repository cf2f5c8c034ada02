"""The least expected value over the joint actions, from every state of a product of grids."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maint_baselines.models.structure import kernels
from maint_baselines.models.structure.multisets import Layout, count, joins, least_over
from maint_baselines.solvers.jit import in_parallel, thread_count
from maint_envs.base import Array, Bools, Floats, Ints

_THREADED_FROM = 2**21  # pairs of state and joint action
# What other work costs, in multiplications: one of the last component's, and the passes over the
# values for each state.
_UNVECTORISED, _PASSES = 8, 100
_GATHERED = 3  # how much slower all that is where multisets scatter the values


class _Block(NamedTuple):
    """Some points of the last component, the next points that they lead to, and their moves."""

    points: slice
    needed: Ints
    rows: kernels.Rows


class Minimum:
    """Any joint action but the first costs a set-up.

    Args:
        members: how many components there are of each kind.
        costs, chances: for each kind, (points, actions) and (points, actions, next points).

    Attributes:
        layout: that of the result.
        roundings: the most that lie between a non-negative value and the result.
    """

    def __init__(
        self,
        members: Sequence[int],
        costs: Sequence[Floats],
        chances: Sequence[Floats],
        discount: float,
        setup_cost: float,
        dtype: Any,
    ) -> None:
        self.layout, self._dtype = Layout([len(cost) for cost in costs], members), dtype
        self._setup_cost = np.array([setup_cost], dtype)
        # Nothing is subtracted, so each product and each sum adds at most one rounding.
        terms = [np.count_nonzero(chance, axis=2).max() + 4 for chance in chances]
        self.roundings = int(np.dot(terms, members))
        if sum(members) == 1:  # the kernel needs a component before the last
            members, costs = [1, 1], [np.zeros((1, 1)), *costs]
            chances = [np.ones((1, 1, 1)), *chances]
        self._next = Layout([chance.shape[2] for chance in chances], members)
        self._rows = self._sparse(costs, chances)
        until = [_needed_until(chance) for chance in chances]
        self._depths = _depths(costs, until, self._next)
        self._twins_until = least_over(until[-1], members[-1] - 1)
        self._twin = sum(members[:-1]) if members[-1] > 1 else -1
        self._options = math.prod(
            cost.shape[1] ** n for cost, n in zip(costs, members, strict=True)
        )

        points, self._blocks = len(costs[-1]), []
        step = block_size(points, members[-1])
        for low in range(0, points, step):
            block = slice(low, min(low + step, points))
            needed = np.union1d(np.flatnonzero(chances[-1][block].any(axis=(0, 1))), [0])
            rows = self._sparse([costs[-1][block]], [discount * chances[-1][block][..., needed]])
            self._blocks.append(_Block(block, needed, rows))

    def __call__(self, values: Array) -> Array:
        out = np.empty(self.layout.shape, self._dtype)
        values = values.reshape(-1, self._next.shape[-1])
        others = len(values) * count(self._next.points[-1], self._next.members[-1] - 1)
        room = np.empty(others * len(self._blocks[0].rows.costs), self._dtype)
        depths, threads = self._depths, thread_count()
        slabs = (depths.rests * depths.later) @ depths.actions.cumprod() * len(room) // others
        threads = threads if out.size * self._options >= _THREADED_FROM else 1
        rooms = np.empty((threads, slabs), self._dtype)
        for block in self._blocks:
            self._of_block(values, block, room, rooms, out.ravel())
        return out

    def _of_block(
        self, values: Array, of_last: _Block, room: Array, rooms: Array, out: Array
    ) -> None:
        (block, needed, rows), threads = of_last, len(rooms)
        expected = room.reshape(len(self._blocks[0].rows.costs), -1)[: len(rows.costs)]
        expected = expected.reshape(-1, len(rows.costs))
        last_kind = self._next.counts, self._next.points[-1], self._next.members[-1]
        is_met = self._twins_until >= block.start
        step, limits = -(-len(expected) // threads), np.array([block.start, block.stop, self._twin])
        lowest, others = block.start * (self._twin == 0), (self._depths, self._rows)

        def expect(first: int) -> None:
            piece = expected[first : first + step]
            kernels.expect_last(values, *last_kind, is_met, needed, rows, first, piece)

        def minimise(thread: int) -> None:
            firsts = np.arange(lowest + thread, self._depths.points[0], threads)
            kernels.back_up(expected, firsts, *others, limits, self._setup_cost, rooms[thread], out)

        in_parallel(expect, range(0, len(expected), step))
        in_parallel(minimise, range(threads))

    def _sparse(self, costs: Sequence[Floats], chances: Sequence[Floats]) -> kernels.Rows:
        matrices = [np.vstack(list(each.swapaxes(0, 1))) for each in chances]
        kept = list(map(_entries, matrices))
        return kernels.Rows(
            np.concatenate([[0], *(entries.sum(axis=1) for entries in kept)]).cumsum(),
            np.concatenate([entries.nonzero()[1] for entries in kept]),
            np.concatenate(list(map(np.ndarray.__getitem__, matrices, kept)), dtype=self._dtype),
            np.concatenate([cost.T.ravel() for cost in costs], dtype=self._dtype),
        )


def block_size(points: int, members: int) -> int:
    """How many points of the last component are worked on together.

    Wide blocks are quicker, but also cover states that are out of order if others are alike to it.
    """
    return min(points, 16 * max(points // 200, 1)) if members > 1 else points


def operations(layout: Layout, actions: Sequence[int], terms: Sequence[float]) -> float:
    """The multiplications of a `Minimum`, from each kind's actions and the mean terms of a row."""
    points, members = layout.points, layout.members
    done, options = [*[0] * (len(members) - 1), 1], float(actions[-1])
    others = layout.size / layout.shape[-1] * count(points[-1], members[-1] - 1)
    total = _PASSES * layout.size + _UNVECTORISED * others * points[-1] * options * terms[-1]
    for kind in np.repeat(range(len(members)), members)[:-1].tolist():
        done[kind] += 1
        options *= actions[kind]
        to_do = np.subtract(members, done).tolist()
        states = Layout(points, done).size * Layout(points, to_do).size
        total += states * options * (terms[kind] + 1)
    return total * (_GATHERED if max(members) > 1 else 1)


def _entries(chances: Floats) -> Bools:
    """The positive ones along the last axis, or else the first: the kernel takes no empty row."""
    entries = chances > 0
    entries[..., 0] |= ~entries.any(axis=-1)
    return entries


def _needed_until(chances: Floats) -> Array:
    """(next points,) the greatest point that leads to each, or -1.

    Alike components come in rising order. So once one is past that point, no sum is needed in which
    a later one has this next point. That saves most where near points lead to near ones.
    """
    points = np.arange(len(chances), dtype=np.int32)
    return np.where(_entries(chances).any(axis=1), points[:, None], -1).max(axis=0)


def _depths(costs: Sequence[Floats], until: Sequence[Array], following: Layout) -> kernels.Depths:
    """One of the last kind is the last component. Its point is the smallest of that kind."""
    layout, last = Layout([len(cost) for cost in costs], following.members), len(costs) - 1
    remaining = np.subtract(layout.members, np.arange(len(costs)) == last).tolist()
    columns, offsets, tables, needs = [], [], [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
    for kind, (cost, targets) in enumerate(zip(costs, following.points, strict=True)):
        first_row = sum(earlier.size for earlier in costs[:kind])
        later = Layout(following.points[kind + 1 :], remaining[kind + 1 :]).size
        for place in range(remaining[kind]):
            rest, firsts = remaining[kind] - place - 1, [sum(map(len, x)) for x in (tables, needs)]
            columns.append([*cost.shape, first_row, place, count(targets, rest), later, *firsts])
            tables.append(joins(following.counts, targets, rest).ravel())
            needs.append(least_over(until[kind], rest))
            stride = math.prod(layout.shape[kind + 1 :])
            offsets.append(layout.counts[place + 1 + (kind == last)] * stride)
    return kernels.Depths._make(
        [*np.array(columns).T.copy(), np.array(offsets), *map(np.concatenate, (tables, needs))]
    )
