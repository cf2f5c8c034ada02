"""Linear systems of a sparse Markov chain, in decimal numbers of any length.

States are removed one by one without a subtraction (Grassmann, Taksar and Heyman 1985). Decimals
neither overflow nor underflow, so the result is accurate however rare some moves are. It is slow:
about three million operations a second.
"""

import decimal
import heapq
from contextlib import AbstractContextManager
from decimal import Decimal

import numpy as np

from maint_envs.base import Array, Floats, Ints

_OPERATIONS = 30_000_000
_SHORT = 300  # digits up to which an operation takes about the same time
_ZERO = Decimal(0)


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


class Elimination:
    """A chain that ends from state i with the chance leak[i], ready to be solved.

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
