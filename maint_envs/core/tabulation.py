"""Making a model's whole table: all that a new system can reach, under every feasible decision."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from maint_envs import limits
from maint_envs.base import Ints, TooLargeError, progress
from maint_envs.core.dynamics import Dynamics, estimated_size
from maint_envs.core.finite import FiniteDynamics
from maint_envs.core.index import ABSENT, Index
from maint_envs.core.reachable import reachable_part
from maint_envs.core.remembering import derived
from maint_envs.core.table import BATCH_CELLS, OpenTable, Table

_ROUND = 2000  # the states that could be enumerated in the time that a round takes for nothing
_FEWEST_ROUNDS = 100


class TableBuilder(OpenTable):
    """Takes every feasible decision, in rounds that each go one step further from the start."""

    def build(self, may_try_all_rows: bool = True) -> Table:
        size = estimated_size(self.dynamics)
        if size:
            self._check(size, "about")
        self._carried = Index(self.dynamics.state_sizes[self.dynamics.carried])
        self._priced = Index(self.dynamics.state_sizes[self.dynamics.priced])
        decided = thin_rounds = 0
        patience = max(_FEWEST_ROUNDS, math.prod(self.dynamics.state_sizes) // _ROUND)
        with progress("Enumerating states", size.states if size else None) as advance:
            while self._expanded < len(self.afterstates):
                thin_rounds += len(self.afterstates) - self._expanded < _ROUND // 10
                if may_try_all_rows and thin_rounds > patience:
                    if table := self._all_at_once():
                        return table
                    may_try_all_rows = False
                self._expand()
                while decided < len(self.states):
                    batch = BATCH_CELLS * 8 // len(self.dynamics.action_names) + 1
                    states = self.states[decided : decided + batch]
                    self._decide(states)
                    decided += len(states)
                    advance(len(states))
        decisions = map(self._joined, ("price_row", "prices", "target_row", "targets"))
        return self._table(*decisions)

    def checked(self, table: Table) -> Table:
        """A table from elsewhere, if it is within the same limits; or else TooLargeError."""
        self._outcomes = table.chance.nnz
        size = len(table.states), len(table.afterstates), self._outcomes, table.prices.shape[1]
        self._check(limits.Size(*size), "about")
        return table

    def _all_at_once(self) -> Table | None:
        """A long chain would take a round for each state. So try every row of the state's columns.

        The model need not have an answer for those that cannot be reached; then this gives up.
        """
        sizes = self.dynamics.state_sizes
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            builder = TableBuilder(self.dynamics, self._max_states, self._max_outcomes)
            self._check(limits.Size(math.prod(sizes), 0, 0, 0), "about")
            builder.states = Index.of_keys(sizes, np.arange(math.prod(sizes)))
            return reachable_part(builder.build(may_try_all_rows=False))
        return None

    def _decide(self, states: Ints) -> None:
        """Record the price and the afterstate of every decision in these states."""
        dynamics = self.dynamics

        price_row, new_states = _share(self._priced, states, dynamics.priced)
        allowed = dynamics.allowed(new_states)
        rows, actions = np.nonzero(allowed)
        prices = np.full(allowed.shape, np.inf)
        prices[rows, actions] = dynamics.price(new_states[rows], actions).sum(axis=1)

        target_row, new_states = _share(self._carried, states, dynamics.carried)
        allowed = dynamics.allowed(new_states)
        rows, actions = np.nonzero(allowed)
        targets = np.full(allowed.shape, ABSENT, np.int32)
        afterstates = dynamics.act(new_states.take(rows, axis=0), actions)
        targets[allowed] = self.afterstates.add(afterstates, keep=dynamics.admissible)

        self._record(price_row=price_row, prices=prices, target_row=target_row, targets=targets)


def table_if_fits(dynamics: Dynamics[Any]) -> Table | None:
    """The table, if the dynamics are finite and within the limits. The answer is remembered."""
    if not isinstance(dynamics, FiniteDynamics):
        return None
    answer = _remembered_table(dynamics)
    return answer if isinstance(answer, Table) else None


def table_of(dynamics: FiniteDynamics[Any]) -> Table:
    """The same table, or TooLargeError with the cause."""
    answer = _remembered_table(dynamics)
    if isinstance(answer, Table):
        return answer
    raise TooLargeError(answer)


def table_or_cause(make: Callable[[], Table]) -> Table | str:
    """The table, or why it is too large. As a rule, only enumerating it can tell."""
    try:
        return make()
    except TooLargeError as error:  # not kept, since its frames hold the partial table
        return str(error)


def _remembered_table(dynamics: FiniteDynamics[Any]) -> Table | str:
    """A table is made once. A refusal stands until the limits change, or enough memory is free."""
    tables = derived(dynamics, Table, list[Table])
    if tables:
        return tables[0]
    refusals = derived(dynamics, TooLargeError, dict[limits.Limits, tuple[str, float]])
    cause, needed = refusals.get(limits.current(), ("", 0.0))
    start, free = time.perf_counter(), limits.memory()
    if not limits.fits(needed, free):
        return cause
    answer = table_or_cause(lambda: dynamics.tabulate() or tabulate(dynamics))
    if isinstance(answer, Table):
        tables.append(answer)
    else:
        refusals[limits.current()] = answer, free + limits.shortfall(start)
    return answer


def tabulate(
    dynamics: FiniteDynamics[Any], max_states: int | None = None, max_outcomes: int = 0
) -> Table:
    """Enumerate the dynamics, with chance as a sparse matrix, or raise TooLargeError."""
    builder = TableBuilder(dynamics, max_states, max_outcomes)
    if table := dynamics.ready_table():
        return builder.checked(reachable_part(table))
    return builder.build()


def table_from(dynamics: FiniteDynamics[Any], states: Ints) -> Table:
    """All that can be reached from a new system or from these states, which are numbered first."""
    builder = TableBuilder(dynamics)
    builder.states.add(states)
    return builder.build(may_try_all_rows=False)


def _share(index: Index, states: Ints, columns: slice) -> tuple[Ints, Ints]:
    """Number the states by these columns alone, and make one state for each new number."""
    numbered = len(index)
    numbers = index.add(states[:, columns])
    new_states = np.zeros((len(index) - numbered, states.shape[1]), np.int32)
    new_states[:, columns] = index[numbered:]
    return numbers, new_states
