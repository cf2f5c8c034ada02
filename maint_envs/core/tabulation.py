"""Making a model's whole table: all that a new system can reach, under every feasible decision."""

import math
import time
import warnings
from contextlib import suppress
from typing import Any, Protocol, runtime_checkable

import numpy as np

from maint_envs import limits
from maint_envs.base import Ints, TooLargeError, progress
from maint_envs.core.abilities import ability
from maint_envs.core.dynamics import derived
from maint_envs.core.finite import FiniteDynamics
from maint_envs.core.index import ABSENT, Index
from maint_envs.core.reachable import reachable_part
from maint_envs.core.table import BATCH_CELLS, OpenTable, Table

_ROUND = 2000  # the states that could be enumerated in the time that a round takes for nothing
_FEWEST_ROUNDS = 100


class TableBuilder(OpenTable):
    """Takes every feasible decision, in rounds that each go one step further from the start."""

    def build(self, may_skip_ahead: bool = True) -> Table:
        size = self.dynamics.estimate_size()
        if size:
            self._check(size, "about")
        self._carried = Index(self.dynamics.state_sizes[self.dynamics.carried])
        self._priced = Index(self.dynamics.state_sizes[self.dynamics.priced])
        decided = thin_rounds = 0
        patience = max(_FEWEST_ROUNDS, math.prod(self.dynamics.state_sizes) // _ROUND)
        with progress("Enumerating states", size.states if size else None) as advance:
            while self._expanded < len(self.afterstates):
                thin_rounds += len(self.afterstates) - self._expanded < _ROUND // 10
                if may_skip_ahead and thin_rounds > patience:
                    if table := self._all_at_once():
                        return table
                    may_skip_ahead = False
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
            return reachable_part(builder.build(may_skip_ahead=False))
        return None

    def _decide(self, states: Ints) -> None:
        """Record the price and the afterstate of every decision in these states."""
        dynamics = self.dynamics

        price_row, fresh = _share(self._priced, states, dynamics.priced)
        allowed = dynamics.allowed(fresh)
        rows, actions = np.nonzero(allowed)
        prices = np.full(allowed.shape, np.inf)
        prices[rows, actions] = dynamics.price(fresh[rows], actions).sum(axis=1)

        target_row, fresh = _share(self._carried, states, dynamics.carried)
        allowed = dynamics.allowed(fresh)
        rows, actions = np.nonzero(allowed)
        targets = np.full(allowed.shape, ABSENT, np.int32)
        afterstates = dynamics.act(fresh.take(rows, axis=0), actions)
        targets[allowed] = self.afterstates.add(afterstates, keep=dynamics.admissible)

        self._record(price_row=price_row, prices=prices, target_row=target_row, targets=targets)


@runtime_checkable
class Tabulates(Protocol):
    def tabulate(self) -> Table:
        """The model's table, made in a way of its own."""


@runtime_checkable
class IsListed(Protocol):
    def listed(self) -> Table:
        """A table that the model already holds. It may have states that cannot be reached."""


def table_of(dynamics: FiniteDynamics[Any]) -> Table:
    """The table, made once. A refusal too is remembered, until the limits or the memory allow."""
    refusals = derived(dynamics, TooLargeError, dict[limits.Limits, tuple[str, float]])

    def make() -> Table:
        cause, enough = refusals.get(limits.current(), ("", 0.0))
        start, free = time.perf_counter(), limits.memory()
        if limits.fits(enough, free):
            try:
                tabulator = ability(dynamics, Tabulates)
                return tabulator.tabulate() if tabulator else tabulate(dynamics)
            except TooLargeError as error:  # its frames hold the partial table
                cause = str(error)
            refusals[limits.current()] = cause, free + limits.shortfall(start)
        raise TooLargeError(cause)

    return derived(dynamics, Table, make)


def tabulate(
    dynamics: FiniteDynamics[Any], max_states: int | None = None, max_outcomes: int = 0
) -> Table:
    """Enumerate the dynamics, with chance as a sparse matrix, or raise TooLargeError."""
    builder = TableBuilder(dynamics, max_states, max_outcomes)
    if source := ability(dynamics, IsListed):
        return builder.checked(reachable_part(source.listed()))
    return builder.build()


def table_from(dynamics: FiniteDynamics[Any], states: Ints) -> Table:
    """All that can be reached from a new system or from these states, which are numbered first."""
    builder = TableBuilder(dynamics)
    builder.states.add(states)
    return builder.build(may_skip_ahead=False)


def _share(index: Index, states: Ints, columns: slice) -> tuple[Ints, Ints]:
    """Number the states by these columns alone, and make one state for each new number."""
    numbered = len(index)
    numbers = index.add(states[:, columns])
    fresh = np.zeros((len(index) - numbered, states.shape[1]), np.int32)
    fresh[:, columns] = index[numbered:]
    return numbers, fresh
