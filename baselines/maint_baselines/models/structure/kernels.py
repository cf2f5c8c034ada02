"""The two inner loops: a backup of the whole grid, and a look ahead from any beliefs.

Chance is a product over the components, so an expectation is taken one component at a time:

    E[V | x, a] = sum over y1 of P1(y1 | x1, a1) ... sum over yn of Pn(yn | xn, an) V(y1, ..., yn).

States and joint actions that begin alike share the partial sums. A component's number is also the
`depth` of its sum. Values are flat, in the order of a `Layout`.
"""

from typing import NamedTuple

import numpy as np

from maint_baselines.models.structure.multisets import join, unrank
from maint_baselines.solvers.jit import inlined, kernel, unsigned
from maint_envs.base import Array, Floats, Ints

_RUN = 64  # states whose sums are made together


class Rows(NamedTuple):
    """Some moves as a sparse matrix, with the cost of each row. No row is empty."""

    starts: Ints
    targets: Ints
    chances: Array
    costs: Array


class Depths(NamedTuple):
    """How `back_up` meets the components before the last. The arrays start with that axis.

    Attributes:
        points, actions: how many each has.
        first_row: in the `Rows`, which go by action and then by point.
        follows: whether it is alike to the one before, and so takes no smaller point.
        rests, later: the multisets of the later components of its kind; and of the later kinds.
        first_join: where its table from `multisets.joins` begins in the flat `joins`.
        first_rest: where those multisets begin in the flat `needed_until`, which has for each the
            greatest point from which the later components may still come to it.
        offsets: (..., points) what each point adds to a state's place in the values.
    """

    points: Ints
    actions: Ints
    first_row: Ints
    follows: Ints
    rests: Ints
    later: Ints
    first_join: Ints
    first_rest: Ints
    offsets: Ints
    joins: Array
    needed_until: Array


@kernel
def expect_last(
    values: Array, counts: Ints, points: int, size: int, is_met: Array, needed: Ints, rows: Rows,
    first: int, out: Array,
) -> None:  # fmt: skip
    """The last component's part of a backup, for the others' states from `first` on.

    Args:
        values: (earlier kinds, the last kind's multisets), of `size` members among `points`.
        is_met: for each multiset of its other members. The rest of `out` is left as it is.
        needed: the points that the rows' targets stand for.
        out: (states of the others, rows)
    """
    starts, targets, chances, costs = rows
    members, ranks = np.empty(size - 1, np.int64), np.empty(len(needed), np.int64)
    source = np.empty(len(needed), values.dtype)
    for other in range(len(out)):
        earlier, rank = divmod(first + other, counts[size - 1, points])
        if not is_met[rank]:
            continue
        if size > 1 or other == 0:
            unrank(rank, counts, points, members)
            join(members, size - 1, counts, needed, len(needed), ranks)
        for number in range(len(needed)):
            source[number] = values[earlier, unsigned(ranks[number])]
        for row in range(len(costs)):
            total = costs[row]
            for entry in range(unsigned(starts[row]), unsigned(starts[row + 1])):
                total += chances[entry] * source[unsigned(targets[entry])]
            out[other, row] = total


@kernel
def back_up(
    expected: Array, firsts: Ints, depths: Depths, rows: Rows, block: Ints, setup_cost: Array,
    room: Array, out: Array,
) -> None:  # fmt: skip
    """The least value over the joint actions, where the first component is at one of `firsts`.

    Args:
        expected: (states of the others, the last one's actions * points), from `expect_last`.
        block: the last component's first point and its end; and the depth of the first component
            that is alike to it, or -1. That one takes no smaller point than the last does.
        setup_cost: (1,) in the values' type.
        room: for the slabs.
    """
    low, high, twin = block
    # A slab is (states of the components from a depth on, options so far, the last one's points).
    slabs, widths = [expected.ravel()], expected.shape[1] * np.cumprod(depths.actions)
    for depth in range(len(widths)):
        size = depths.rests[depth] * depths.later[depth] * widths[depth]
        slabs.append(room[:size])
        room = room[size:]
    totals, points = slabs[-1], np.zeros(len(widths), np.int64)
    alone, met = np.empty(high - low, expected.dtype), np.empty(_RUN, np.int64)

    for first in firsts:
        # The state's points count up like an odometer. Slabs before the first to change still hold.
        points[0], changed = first, 0
        while True:
            place = low
            for depth in range(len(widths)):
                if depth > changed:
                    points[depth] = points[depth - 1] if depths.follows[depth] else 0
                    points[depth] = low if depth == twin else points[depth]
                if depth >= changed:
                    source, sums = slabs[depth], slabs[depth + 1]
                    _sum_over(source, depths, depth, points[depth], rows, met, sums)
                place += depths.offsets[depth, points[depth]]

            for point in range(high - low):
                alone[point] = totals[point]  # of leaving everything, which needs no set-up
            _fold_to_least(totals, high - low)
            for point in range((high if twin < 0 else min(high, points[twin] + 1)) - low):
                out[place + point] = min(alone[point], totals[point] + setup_cost[0])

            changed = len(widths) - 1
            while changed > 0 and points[changed] == depths.points[changed] - 1:
                changed -= 1
            if changed == 0:
                break
            points[changed] += 1


@inlined
def _sum_over(
    source: Array, depths: Depths, depth: int, point: int, rows: Rows, met: Ints, out: Array
) -> None:
    """The slab of this depth: each action's cost, and its sum of rows of the `source`.

    Three rows are read at a time, for a run of states, since those lie near each other.
    """
    starts, targets, chances, costs = rows
    rests, later, actions = depths.rests[depth], depths.later[depth], depths.actions[depth]
    width, joins = len(out) // (rests * later * actions), depths.joins
    for run in range(0, rests, _RUN):
        count = 0
        for rest in range(run, min(run + _RUN, rests)):
            met[count] = rest
            count += depths.needed_until[unsigned(depths.first_rest[depth] + rest)] >= point
        for action in range(actions if count else 0):
            row = depths.first_row[depth] + action * depths.points[depth] + point
            cost, end = costs[row], starts[row + 1]
            for entry in range(starts[row], end, 3):
                second, third = min(entry + 1, end - 1), min(entry + 2, end - 1)
                p1, p2, p3 = chances[entry], chances[second], chances[third]
                p2, p3 = p2 if second > entry else p2 - p2, p3 if third > second else p3 - p3
                for number in range(count):
                    rest = met[number]
                    join = depths.first_join[depth] + rest
                    at1 = unsigned(joins[unsigned(join + targets[entry] * rests)] * later * width)
                    at2 = unsigned(joins[unsigned(join + targets[second] * rests)] * later * width)
                    at3 = unsigned(joins[unsigned(join + targets[third] * rests)] * later * width)
                    for beyond in range(later):
                        to = unsigned(((rest * later + beyond) * actions + action) * width)
                        first, stop = unsigned(beyond * width), unsigned((beyond + 1) * width)
                        if entry == starts[row]:
                            for k in range(first, stop):
                                two = p1 * source[at1 + k] + p2 * source[at2 + k]
                                out[to + k - first] = cost + two + p3 * source[at3 + k]
                        else:
                            for k in range(first, stop):
                                two = p1 * source[at1 + k] + p2 * source[at2 + k]
                                out[to + k - first] += two + p3 * source[at3 + k]


@inlined
def _fold_to_least(rows: Array, width: int) -> None:
    """Leave the least of the flat rows in the first, by halves, so that the loops are long."""
    count = len(rows) // width
    while count > 1:
        half = count // 2
        count -= half
        upper = rows[count * width :]
        for column in range(unsigned(half * width)):
            one, other = rows[column], upper[column]
            rows[column] = one if one < other else other


@kernel
def look_ahead(
    values: Array, counts: Ints, places: Ints, extents: Ints, sizes: Ints, actions: Ints,
    moves: Floats, out: Floats,
) -> None:  # fmt: skip
    """The expected next value of each system under each joint action.

    Args:
        counts, places: those of the layout.
        extents, sizes, actions: (components,) the length of its kind's axis, its number of points,
            and how many options it has.
        moves: (systems, sum of actions * sizes) for each component and option, its next mixture.
        out: (systems, joint actions), with the last component's option fastest.
    """
    depths, last = len(sizes), len(sizes) - 1
    offsets = np.cumsum(actions * sizes) - actions * sizes  # of each component in a row of `moves`
    widths = np.cumprod(actions[::-1])[::-1]  # the joint options from each depth on
    sums = np.zeros((depths, widths[0]))  # over the components from each depth on
    reached = np.empty((depths, sizes.max()), np.int64)  # the points that some option leads to
    chances = np.empty((depths, actions.max(), sizes.max()))  # of those points
    lengths, cursors = np.zeros(depths, np.int64), np.zeros(depths, np.int64)  # among them
    # Before each depth: the sorted points of its kind, and the place that earlier kinds fix.
    members, bases = np.empty((depths, depths), np.int64), np.zeros(depths, np.int64)
    last_members, last_points, ranks = members[last], reached[last], np.empty_like(reached[last])

    for system in range(len(moves)):
        for depth in range(depths):
            move = moves[system, offsets[depth] : offsets[depth] + actions[depth] * sizes[depth]]
            lengths[depth] = _list_reached(move, sizes[depth], reached[depth], chances[depth])

        depth = 0  # depth first through the combinations of reached points
        while True:
            while depth < last:
                point, rank = reached[depth, cursors[depth]], 0
                for place in range(places[depth] + 1):  # insert it
                    own = members[depth, place] if place < places[depth] else point
                    members[depth + 1, place], point = min(own, point), max(own, point)
                    rank += counts[place + 1, members[depth + 1, place]]
                depth += 1
                bases[depth] = bases[depth - 1]
                if places[depth] == 0:
                    bases[depth] = (bases[depth] + rank) * extents[depth]
            join(last_members, places[last], counts, last_points, lengths[last], ranks)
            for action in range(actions[last]):
                total = 0.0
                for number in range(lengths[last]):
                    value = values[unsigned(bases[last] + ranks[number])]
                    total += chances[last, action, number] * value
                sums[last, action] = total
            while depth > 0:  # add what is complete to the depth before, and move on there
                depth -= 1
                width = unsigned(widths[depth + 1])
                for action in range(actions[depth]):
                    chance = chances[depth, action, cursors[depth]]
                    if chance > 0:
                        start = unsigned(action) * width
                        for column in range(width):
                            sums[depth, start + column] += chance * sums[depth + 1, column]
                if depth + 1 < last:
                    for column in range(width):
                        sums[depth + 1, column] = 0.0
                cursors[depth] += 1
                if cursors[depth] < lengths[depth]:
                    break
                cursors[depth] = 0
            else:
                break
        for column in range(widths[0]):
            out[system, column] = sums[0, column]
            sums[0, column] = 0.0


@inlined
def _list_reached(move: Floats, size: int, reached: Ints, chances: Floats) -> int:
    """List the points that any row of the flat (options, size) move has; or else the last one."""
    count = 0
    for point in range(size):
        total = 0.0
        for option in range(len(move) // size):
            chances[option, count] = move[option * size + point]
            total += move[option * size + point]
        reached[count] = point
        count += total > 0
    return max(count, 1)
