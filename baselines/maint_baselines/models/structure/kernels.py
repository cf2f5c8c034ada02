"""The two inner loops: a backup of the whole grid, and a look ahead from any beliefs.

Chance is a product over the components, so an expectation is taken one component at a time:

    E[V | x, a] = sum over y1 of P1(y1 | x1, a1) ... sum over yn of Pn(yn | xn, an) V(y1, ..., yn).

States and joint actions that begin alike share the partial sums. A component's number is also the
`depth` of its sum. Values are flat, with the last component fastest.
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
        cells = len(slabs[depth]) // sizes[depth] * actions[depth]
        slabs.append(np.empty(cells, expected.dtype))
        first_rows[depth + 1] = first_rows[depth] + sizes[depth] * actions[depth]
    later_points = [sizes[depth + 1 : depths].prod() for depth in range(depths)]

    # The state's points count up like an odometer. Slabs before the first to change still hold.
    points, changed = np.zeros(depths, np.int64), 0
    points[0] = first
    for state in range(len(out)):
        for depth in range(changed, depths):
            later = later_points[depth]
            width = len(slabs[depth]) // (sizes[depth] * later)
            for action in range(actions[depth]):
                row = first_rows[depth] + action * sizes[depth] + points[depth]
                begin, end = starts[row], starts[row + 1]
                for point in range(later):
                    place = (point * actions[depth] + action) * width
                    _combine(
                        slabs[depth][point * width :],
                        later * width,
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
        while changed > 0 and points[changed] == sizes[changed] - 1:
            points[changed] = 0
            changed -= 1
        points[changed] += 1


@inlined
def _combine(
    source: Array, stride: int, targets: Ints, chances: Array, cost: float, out: Array
) -> None:
    """The cost plus a weighted sum of some rows of `source`, read up to three at a time."""
    width, odd = unsigned(len(out)), len(targets) % 3
    if odd == 0:
        for column in range(width):
            out[column] = cost
    elif odd == 1:
        p1, row1 = chances[0], source[targets[0] * stride :]
        for column in range(width):
            out[column] = cost + p1 * row1[column]
    else:
        p1, row1 = chances[0], source[targets[0] * stride :]
        p2, row2 = chances[1], source[targets[1] * stride :]
        for column in range(width):
            out[column] = cost + p1 * row1[column] + p2 * row2[column]
    for entry in range(odd, len(targets), 3):
        p1, row1 = chances[entry], source[targets[entry] * stride :]
        p2, row2 = chances[entry + 1], source[targets[entry + 1] * stride :]
        p3, row3 = chances[entry + 2], source[targets[entry + 2] * stride :]
        for column in range(width):
            out[column] += p1 * row1[column] + p2 * row2[column] + p3 * row3[column]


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
def look_ahead(values: Array, sizes: Ints, actions: Ints, moves: Floats, out: Floats) -> None:
    """The expected next value of each system under each joint action.

    Args:
        actions: (components,) how many options each has.
        moves: (systems, sum of actions * sizes) for each component and option, its next mixture.
        out: (systems, joint actions), with the last component's option fastest.
    """
    depths, last = len(sizes), len(sizes) - 1
    offsets = np.zeros(depths, np.int64)  # of each component in a row of `moves`
    strides = np.ones(depths, np.int64)  # of each component in `values`
    widths = actions.copy()  # the joint options of the components from each depth on
    for depth in range(last):
        offsets[depth + 1] = offsets[depth] + actions[depth] * sizes[depth]
    for depth in range(last - 1, -1, -1):
        strides[depth] = strides[depth + 1] * sizes[depth + 1]
        widths[depth] *= widths[depth + 1]
    sums = np.zeros((depths, widths[0]))  # over the components from each depth on
    reached = np.empty((depths, sizes.max()), np.int64)  # the points that some option leads to
    counts = np.zeros(depths, np.int64)  # of those points
    cursors = np.zeros(depths, np.int64)  # among them
    # The last component's moves, as a sparse matrix with a row for each option.
    last_starts = np.zeros(actions[last] + 1, np.uint64)
    last_points = np.empty(actions[last] * sizes[last], np.uint64)
    last_chances = np.empty(len(last_points))

    for system in range(len(moves)):
        move = moves[system]
        for depth in range(last):
            chances = move[offsets[depth] : offsets[depth + 1]]
            counts[depth] = _list_reached(chances, sizes[depth], reached[depth])
        _compress(move[offsets[last] :], sizes[last], last_starts, last_points, last_chances)

        # Depth first through the combinations of reached points. `base` is their place in `values`.
        depth, base = 0, 0
        while True:
            while depth < last:
                base += reached[depth, cursors[depth]] * strides[depth]
                depth += 1
            for action in range(actions[last]):
                total = 0.0
                for entry in range(last_starts[action], last_starts[action + 1]):
                    total += last_chances[entry] * values[unsigned(base) + last_points[entry]]
                sums[last, action] = total
            while depth > 0:  # add what is complete to the depth before, and move on there
                depth -= 1
                point = reached[depth, cursors[depth]]
                width = unsigned(widths[depth + 1])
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
                cursors[depth] += 1
                if cursors[depth] < counts[depth]:
                    break
                cursors[depth] = 0
            else:
                break
        for column in range(widths[0]):
            out[system, column] = sums[0, column]
            sums[0, column] = 0.0


@inlined
def _list_reached(chances: Floats, size: int, reached: Ints) -> int:
    """List the points that any row of the flat (options, size) chances has. Returns their count."""
    count, options = 0, len(chances) // size
    for point in range(size):
        total = 0.0
        for option in range(options):
            total += chances[option * size + point]
        if total > 0:
            reached[count] = point
            count += 1
    return count


@inlined
def _compress(chances: Floats, size: int, starts: Ints, points: Ints, entries: Floats) -> None:
    """Write the flat (options, size) chances into the three arrays of a sparse matrix."""
    count = 0
    for option in range(len(starts) - 1):
        for point in range(size):
            chance = chances[option * size + point]
            if chance > 0:
                points[count], entries[count] = point, chance
                count += 1
        starts[option + 1] = count
