"""The two inner loops: a backup of the whole grid, and a look ahead from any beliefs.

Chance is a product over the components, so an expectation is taken one component at a time, and
joint actions that begin alike share that work. Values are flat, with the last component fastest.
"""

import numpy as np

from maint_baselines.solvers.jit import inlined, kernel, unsigned
from maint_envs.base import Array, Floats, Ints


@kernel
def expect_last(
    values: Array, starts: Ints, targets: Ints, chances: Array, costs: Array, out: Array
) -> None:
    """The last component's part of a backup: (others, points) to (others, its rows)."""
    for other in range(len(values)):
        source = values[other]
        for row in range(len(costs)):
            total = costs[row]
            for entry in range(unsigned(starts[row]), unsigned(starts[row + 1])):
                total += chances[entry] * source[unsigned(targets[entry])]
            out[other, row] = total


@kernel
def back_up(
    expected: Array,
    first: int,
    sizes: Ints,
    actions: Ints,
    starts: Ints,
    targets: Ints,
    chances: Array,
    costs: Array,
    setup_cost: Array,
    out: Array,
) -> None:
    """The least value over the joint actions, where the first component is at the point `first`.

    Args:
        expected: flat, from `expect_last`.
        sizes, actions: (components,) the numbers of points and of actions.
        starts, targets, chances, costs: the other components' moves as one sparse matrix, with a
            row for each component, action and point, in that order.
        setup_cost: (1,) in the values' type.
        out: (points of the components between the first and the last, points of the last)
    """
    depths, last_size = len(sizes) - 1, sizes[-1]
    # A slab is (points of its component, points of later ones, options so far, last's points).
    slabs, first_rows = [expected], np.zeros(depths + 1, np.int64)
    for depth in range(depths):
        slabs.append(np.empty(len(slabs[depth]) // sizes[depth] * actions[depth], expected.dtype))
        first_rows[depth + 1] = first_rows[depth] + sizes[depth] * actions[depth]
    later_points = [sizes[depth + 1 : depths].prod() for depth in range(depths)]
    at, changed = np.zeros(depths, np.int64), 0
    at[0] = first
    for state in range(len(out)):
        for depth in range(changed, depths):
            following = later_points[depth]
            width = len(slabs[depth]) // (sizes[depth] * following)
            for action in range(actions[depth]):
                row = first_rows[depth] + action * sizes[depth] + at[depth]
                begin, end = starts[row], starts[row + 1]
                for point in range(following):
                    place = (point * actions[depth] + action) * width
                    _combine(
                        slabs[depth][point * width :],
                        following * width,
                        targets[begin:end],
                        chances[begin:end],
                        costs[row],
                        slabs[depth + 1][place : place + width],
                    )

        totals, least = slabs[depths], out[state]
        for point in range(last_size):
            least[point] = totals[point]  # of leaving everything, which needs no set-up
        _fold_to_least(totals, last_size)
        for point in range(last_size):
            least[point] = min(least[point], totals[point] + setup_cost[0])

        changed = depths - 1
        while changed > 0 and at[changed] == sizes[changed] - 1:
            at[changed] = 0
            changed -= 1
        at[changed] += 1


@inlined
def _combine(
    source: Array, stride: int, targets: Ints, chances: Array, cost: float, out: Array
) -> None:
    """The cost plus a weighted sum of some rows of `source`, read up to three at a time."""
    width, count, done = unsigned(len(out)), len(targets), len(targets) % 3
    if done == 0:
        for column in range(width):
            out[column] = cost
    elif done == 1:
        one, weight = source[targets[0] * stride :], chances[0]
        for column in range(width):
            out[column] = cost + weight * one[column]
    else:
        one, two = source[targets[0] * stride :], source[targets[1] * stride :]
        weight, second = chances[0], chances[1]
        for column in range(width):
            out[column] = cost + weight * one[column] + second * two[column]
    for entry in range(done, count, 3):
        one, two = source[targets[entry] * stride :], source[targets[entry + 1] * stride :]
        three = source[targets[entry + 2] * stride :]
        weight, second, third = chances[entry], chances[entry + 1], chances[entry + 2]
        for column in range(width):
            out[column] += weight * one[column] + second * two[column] + third * three[column]


@inlined
def _fold_to_least(rows: Array, width: int) -> None:
    """Leave the least of the flat rows in the first, by halves, so that the loops are long."""
    count = len(rows) // width
    while count > 1:
        half = count // 2
        count -= half
        upper = rows[count * width :]
        for column in range(unsigned(half * width)):
            kept, other = rows[column], upper[column]
            rows[column] = kept if kept < other else other


@kernel
def look_ahead(values: Array, sizes: Ints, actions: Ints, moves: Floats, out: Floats) -> None:
    """The expected next value of each system under each joint action.

    Args:
        actions: (components,) how many options each has.
        moves: (systems, sum of actions * sizes) for each component and option, its next mixture.
        out: (systems, joint actions), with the last component's option fastest.
    """
    depths, last = len(sizes), len(sizes) - 1
    offsets, strides, widths = np.zeros(depths, np.int64), np.ones(depths, np.int64), actions.copy()
    for depth in range(last):
        offsets[depth + 1] = offsets[depth] + actions[depth] * sizes[depth]
        back = last - 1 - depth
        strides[back] = strides[back + 1] * sizes[back + 1]
        widths[back] *= widths[back + 1]
    sums = np.zeros((depths, widths[0]))  # over the components from each depth on
    reached, counts = np.empty((depths, sizes.max()), np.int64), np.zeros(depths, np.int64)
    at = np.zeros(depths, np.int64)
    last_starts = np.zeros(actions[last] + 1, np.uint64)
    last_points = np.empty(actions[last] * sizes[last], np.uint64)
    last_chances = np.empty(len(last_points))

    for system in range(len(moves)):
        move = moves[system]
        for depth in range(last):
            counts[depth] = 0
            for point in range(sizes[depth]):
                total = 0.0
                for action in range(actions[depth]):
                    total += move[offsets[depth] + action * sizes[depth] + point]
                if total > 0:
                    reached[depth, counts[depth]] = point
                    counts[depth] += 1
        entries = 0
        for action in range(actions[last]):
            for point in range(sizes[last]):
                chance = move[offsets[last] + action * sizes[last] + point]
                if chance > 0:
                    last_points[entries], last_chances[entries] = point, chance
                    entries += 1
            last_starts[action + 1] = entries

        depth, base = 0, 0
        while True:
            while depth < last:
                base += reached[depth, at[depth]] * strides[depth]
                depth += 1
            for action in range(actions[last]):
                total = 0.0
                for entry in range(last_starts[action], last_starts[action + 1]):
                    total += last_chances[entry] * values[unsigned(base) + last_points[entry]]
                sums[last, action] = total
            while depth > 0:  # add what is complete to the depth before, and move on there
                depth -= 1
                point, width = reached[depth, at[depth]], unsigned(widths[depth + 1])
                base -= point * strides[depth]
                for action in range(actions[depth]):
                    chance = move[offsets[depth] + action * sizes[depth] + point]
                    if chance > 0:
                        place = unsigned(action) * width
                        for column in range(width):
                            sums[depth, place + column] += chance * sums[depth + 1, column]
                if depth + 1 < last:
                    for column in range(width):
                        sums[depth + 1, column] = 0.0
                at[depth] += 1
                if at[depth] < counts[depth]:
                    break
                at[depth] = 0
            else:
                break
        for column in range(widths[0]):
            out[system, column], sums[0, column] = sums[0, column], 0.0
