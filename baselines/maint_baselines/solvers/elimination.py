"""Linear systems of a Markov chain by state reduction (Grassmann, Taksar and Heyman 1985).

To remove state k, each move into it is sent on to where the chain goes from there:

    P(i, j) += P(i, k) P(k, j) / leaving(k),    leaving(k) = leak(k) + sum over j != k of P(k, j).

Gaussian elimination would take 1 - P(k, k) for leaving(k). Without that subtraction, the result is
accurate however rare some moves are. `markov` says which of the three forms here serves what.
"""

import decimal
import heapq
from contextlib import AbstractContextManager
from decimal import Decimal

import numpy as np

from maint_baselines.solvers.iterative import Csr, add
from maint_baselines.solvers.jit import inlined, kernel, unsigned
from maint_envs.base import Array, Floats, Ints

WIDEST = 24  # entries in a row of a narrow chain
_WORK = 6  # entries that may be handled for each of that chain's own, and for each state
_MOST_WORK = 2**31 - 1
_LEAK = 1e-11  # added at each of its steps, so that one that never returns has a solution too

_OPERATIONS = 30_000_000  # on decimals; about ten seconds
_SHORT = 300  # digits up to which an operation takes about the same time
_ZERO = Decimal(0)


@kernel
def dense_visits(moves: Floats, leak: Floats, start: Floats) -> Floats:
    """Solve x = start + x @ moves, where row i of the (states, states) moves sums to 1 - leak[i].

    The arguments are overwritten.
    """
    count = len(start)
    for last in range(count - 1, -1, -1):
        leaving = leak[last]
        for column in range(last):
            leaving += moves[last, column]
        start[last] /= leaving
        add(start[:last], start[last], moves[last])
        for row in range(last):
            if moves[row, last] > 0:
                moves[row, last] /= leaving
                leak[row] += moves[row, last] * leak[last]
                add(moves[row, :last], moves[row, last], moves[last])
    for row in range(count):
        add(start[row + 1 :], start[row], moves[row, row + 1 :])
    return start


@kernel
def narrow_relative_costs(moves: Csr, leak: Floats, weight: Floats, values: Floats) -> float:
    """Solve h = cost - rate * weight + moves @ h with h[0] = 0, to about five digits or more.

    From the last state to the first, each row is reduced to moves to earlier states. In a long and
    narrow chain, such as a queue, no row then grows beyond a few entries.

    Args:
        leak: (states,) what each row of the moves lacks of 1.
        values: (states,) the costs, which are replaced by h.

    Returns:
        The rate; or NaN, with `values` as they were, if the chain is too wide.
    """
    starts, columns, entries = moves
    count = len(values)
    work = min(_WORK * (len(entries) + count) + WIDEST**2, _MOST_WORK)
    reduced_columns, reduced_entries = np.empty(work, np.int32), np.empty(work)
    ends = np.empty(count + 1, np.int32)  # a reduced row runs from ends[row + 1] to ends[row]
    ends[count] = 0
    sums = np.empty((count, 3))  # cost, weight and leak, until the chain is at an earlier state
    row_columns, row_entries = np.empty(WIDEST + 1, np.int32), np.empty(WIDEST + 1)

    for row in range(count - 1, -1, -1):
        cost, time, lost = values[row], weight[row], leak[row] + _LEAK
        size, share = 0, 1.0
        is_own, first, last = True, starts[row], starts[row + 1]
        while True:  # add the row's own moves, and then those of each later state that it reaches
            work -= last - first
            for entry in range(unsigned(first), unsigned(last)):
                column = columns[entry] if is_own else reduced_columns[entry]
                chance = share * (entries[entry] if is_own else reduced_entries[entry])
                if column != row:
                    size = _add_sorted(row_columns, row_entries, size, column, chance)
                    if size > WIDEST:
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
        sums[row, 0] = cost / leaving
        sums[row, 1] = time / leaving
        sums[row, 2] = lost / leaving
        ends[row] = ends[row + 1] + size
        for place in range(size):
            reduced_columns[ends[row + 1] + place] = row_columns[place]
            reduced_entries[ends[row + 1] + place] = row_entries[place] / leaving

    rate = sums[0, 0] / sums[0, 1]
    values[0] = 0.0
    for row in range(1, count):
        value = sums[row, 0] - rate * sums[row, 1]
        for entry in range(unsigned(ends[row + 1]), unsigned(ends[row])):
            value += reduced_entries[entry] * values[unsigned(reduced_columns[entry])]
        values[row] = value
    return rate


@inlined
def _add_sorted(columns: Ints, entries: Floats, size: int, column: int, chance: float) -> int:
    """Add a move to a row that has `size` of them, sorted by column. Returns its new size."""
    place = size
    while place and columns[place - 1] > column:
        place -= 1
    if place and columns[place - 1] == column:
        entries[place - 1] += chance
    else:
        for later in range(size, place, -1):
            columns[later] = columns[later - 1]
            entries[later] = entries[later - 1]
        columns[place], entries[place] = column, chance
        size += 1
    return size


class OutOfBudgetError(Exception):
    """The work in decimals would take too long."""


class Budget:
    """Counts operations rather than seconds, so that results do not depend on the machine."""

    def __init__(self) -> None:
        self._left = float(_OPERATIONS)

    def spend(self, operations: int) -> None:
        relative_length = max(1.0, decimal.getcontext().prec / _SHORT)
        self._left -= operations * relative_length**2
        if self._left < 0:
            raise OutOfBudgetError


def precision(digits: int) -> AbstractContextManager[decimal.Context]:
    """Decimal arithmetic with this many digits, whatever the caller's own settings."""
    context = decimal.Context(digits, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX)
    return decimal.localcontext(context)


def decimals(numbers: Floats) -> Array:
    """(numbers,) as `Decimal` objects of the current precision."""
    convert = decimal.getcontext().create_decimal_from_float
    return np.array([convert(number) for number in numbers.tolist()], object)


class DecimalChain:
    """A chain that ends from state i with the chance leak[i], reduced in decimals.

    These have any length, and neither overflow nor underflow.

    Args:
        rows, columns, probabilities: (moves,) each move's origin, destination and chance.
        leak: (states,) with a state's moves it adds up to 1.
    """

    def __init__(
        self, rows: Ints, columns: Ints, probabilities: Array, leak: Array, budget: Budget
    ) -> None:
        budget.spend(len(rows) + 20 * len(leak))
        self._budget, self._leak = budget, leak.tolist()
        self._onward: list[dict[int, Decimal]] = [{} for _ in leak]
        self._sources: list[set[int]] = [set() for _ in leak]
        for row, column, chance in zip(rows.tolist(), columns.tolist(), probabilities, strict=True):
            if row != column:  # staying put is whatever the other moves leave over
                self._onward[row][column] = self._onward[row].get(column, _ZERO) + chance
                self._sources[column].add(row)

        # Each state as it was removed: its chance of leaving, and the moves into it.
        self._removed: list[tuple[int, Decimal, dict[int, Decimal]]] = []
        queue = [(self._work(state), state) for state in range(len(leak))]
        heapq.heapify(queue)
        while queue:  # the cheapest first, which keeps the chain sparse
            expected_work, state = heapq.heappop(queue)
            if self._work(state) > expected_work:
                heapq.heappush(queue, (self._work(state), state))
            else:
                self._remove(state)
        self._operations_per_solve = sum(
            len(self._onward[state]) + len(inward) + 2 for state, _, inward in self._removed
        )

    def totals(self, amounts: Array) -> Array:
        """(states,) from each state, the expected sum of (states,) amounts until the end."""
        self._budget.spend(self._operations_per_solve)
        totals = amounts.tolist()
        for state, leaving, inward in self._removed:
            totals[state] /= leaving
            for source, chance in inward.items():
                totals[source] += chance * totals[state]
        for state, _, _ in reversed(self._removed):
            onward = self._onward[state].items()
            totals[state] += sum(chance * totals[destination] for destination, chance in onward)
        return np.array(totals, object)

    def visits(self, start: Array) -> Array:
        """(states,) the expected visits to each state, from the (states,) start distribution."""
        visits = start.tolist()
        for state, _, _ in self._removed:
            for destination, chance in self._onward[state].items():
                visits[destination] += chance * visits[state]
        for state, leaving, inward in reversed(self._removed):
            visits[state] += sum(chance * visits[source] for source, chance in inward.items())
            visits[state] /= leaving
        return np.array(visits, object)

    def _work(self, state: int) -> int:
        """The operations that removing this state would take now."""
        return len(self._sources[state]) * len(self._onward[state])

    def _remove(self, state: int) -> None:
        """Send every move into `state` on to where the chain goes from there."""
        self._budget.spend(self._work(state))
        leaving = self._leak[state] + sum(self._onward[state].values())
        onward = {
            destination: chance / leaving for destination, chance in self._onward[state].items()
        }
        inward = {source: self._onward[source].pop(state) for source in self._sources[state]}
        for source, chance in inward.items():
            self._leak[source] += chance * self._leak[state] / leaving
            moves = self._onward[source]
            for destination, further in onward.items():
                moves[destination] = moves.get(destination, _ZERO) + chance * further
            moves.pop(source, None)
        for destination in onward:
            self._sources[destination].update(inward)
            self._sources[destination] -= {state, destination}
        self._onward[state] = onward
        self._removed.append((state, leaving, inward))
