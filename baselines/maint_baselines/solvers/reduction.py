"""A direct solution for chains that are long and narrow, such as ages and queues.

States are taken out from the last to the first, and each one's moves are redirected to the states
before it. Iteration is at its worst on such chains, while here no row grows beyond a few entries.
As in `linear.eliminate`, no probability is subtracted.
"""

import numpy as np

from maint_baselines.solvers.jit import kernel, unsigned
from maint_envs.base import Floats, Ints

_WIDEST = 24  # entries of a row
_WORK = 6  # entries that may be handled for each of the chain's own, and for each state
_MOST_WORK = 2**31 - 1
_LEAK = 1e-11  # added at each step, so that a chain that never returns has a solution too


@kernel
def relative_costs(
    starts: Ints, columns: Ints, entries: Floats, leak: Floats, weight: Floats, values: Floats
) -> float:
    """Solve h = cost - rate * weight + matrix @ h with h[0] = 0, to about five digits or more.

    Args:
        leak: (states,) what each row of the matrix lacks of 1.
        values: (states,) the costs, which are replaced by h.

    Returns:
        The rate; or NaN, with `values` as they were, if the chain is too wide.
    """
    count = len(values)
    work = min(_WORK * (len(entries) + count) + _WIDEST**2, _MOST_WORK)
    kept_columns, kept_entries = np.empty(work, np.int32), np.empty(work)
    ends = np.empty(count + 1, np.int32)  # a reduced row runs from ends[row + 1] to ends[row]
    ends[count] = 0
    sums = np.empty((count, 3))  # cost, weight and leak, until the chain is at an earlier state
    row_columns, row_entries = np.empty(_WIDEST + 1, np.int32), np.empty(_WIDEST + 1)

    for row in range(count - 1, -1, -1):
        cost, time, lost = values[row], weight[row], leak[row] + _LEAK
        size, share = 0, 1.0
        is_own, first, last = True, starts[row], starts[row + 1]
        while True:
            work -= last - first
            for entry in range(unsigned(first), unsigned(last)):
                column = columns[entry] if is_own else kept_columns[entry]
                chance = share * (entries[entry] if is_own else kept_entries[entry])
                if column == row:
                    continue
                place = size  # the row is kept sorted
                while place and row_columns[place - 1] > column:
                    place -= 1
                if place and row_columns[place - 1] == column:
                    row_entries[place - 1] += chance
                    continue
                for later in range(size, place, -1):
                    row_columns[later], row_entries[later] = (
                        row_columns[later - 1],
                        row_entries[later - 1],
                    )
                row_columns[place], row_entries[place] = column, chance
                size += 1
                if size > _WIDEST:
                    return np.nan
            if work < 0:
                return np.nan
            if not size or row_columns[size - 1] < row:
                break
            size -= 1
            via, share = row_columns[size], row_entries[size]
            cost += share * sums[via, 0]
            time += share * sums[via, 1]
            lost += share * sums[via, 2]
            is_own, first, last = False, ends[via + 1], ends[via]

        leaving = lost
        for place in range(size):
            leaving += row_entries[place]
        sums[row, 0], sums[row, 1], sums[row, 2] = cost / leaving, time / leaving, lost / leaving
        ends[row] = ends[row + 1] + size
        for place in range(size):
            kept_columns[ends[row + 1] + place] = row_columns[place]
            kept_entries[ends[row + 1] + place] = row_entries[place] / leaving

    rate = sums[0, 0] / sums[0, 1]
    values[0] = 0.0
    for row in range(1, count):
        value = sums[row, 0] - rate * sums[row, 1]
        for entry in range(unsigned(ends[row + 1]), unsigned(ends[row])):
            value += kept_entries[entry] * values[unsigned(kept_columns[entry])]
        values[row] = value
    return rate
