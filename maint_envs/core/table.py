"""Finite dynamics as arrays: all that a new system can reach, or just what one policy reaches."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from maint_envs import limits
from maint_envs.base import Array, Bools, Floats, Ints, TooLargeError
from maint_envs.core.chance import Outcomes, list_outcomes
from maint_envs.core.finite import FiniteDynamics
from maint_envs.core.index import ABSENT, Growing, Index

_OUTCOMES_PER_STATE = 4  # an outcome takes about a quarter of a state's memory
BATCH_CELLS = 2**18


@dataclass(frozen=True, eq=False)
class Table:
    """Finite dynamics, enumerated breadth first. Afterstate 0 is the new system.

    Action a in state s costs `prices[price_row[s], a]` and leads to the afterstate
    `targets[target_row[s], a]`. It is feasible if the price is finite and the target is not
    ABSENT. States share these rows, so no array is as large as states times actions.

    Attributes:
        price_row, target_row: (states,)
        prices, targets: (shared rows, actions)
        chance: (afterstates, states) a sparse matrix, or a `Product` that acts like one.
        duration, running_cost: (afterstates,)
    """

    dynamics: FiniteDynamics[Any]
    states: Index
    afterstates: Index
    price_row: Ints
    prices: Floats
    target_row: Ints
    targets: Ints
    chance: Any
    duration: Floats
    running_cost: Floats

    def first_states(self) -> Floats:
        """(states,) the distribution of the state at reset."""
        return np.ones(1) @ self.chance[:1]

    def successors(self, afterstates: Ints) -> Bools:
        """(states,) which can follow any of these afterstates."""
        return np.ones(len(afterstates)) @ self.chance[afterstates] > 0

    def observe(self, states: Ints) -> Array:
        return self.dynamics.view.observe(self.states[states])

    def mask(self, states: Ints) -> Array:
        allowed = np.isfinite(self.prices.take(self.price_row[states], axis=0))
        allowed &= self.targets.take(self.target_row[states], axis=0) != ABSENT
        return allowed.view(np.int8)

    def price(self, states: Ints, actions: Ints) -> Floats:
        return self.prices[self.price_row[states], actions]

    def target(self, states: Ints, actions: Ints) -> Ints:
        return self.targets[self.target_row[states], actions]


class OpenTable:
    """A table that numbers states and afterstates only as someone's decisions lead to them.

    It may grow to `max_states`, by default as far as `maint_envs.limits` allows; and to
    `max_outcomes`, by default as many as take the same memory.

    Attributes:
        has_distinct_outcomes: to be set if no two outcomes are one state, which saves the search.
    """

    has_distinct_outcomes = False

    def __init__(
        self, dynamics: FiniteDynamics[Any], max_states: int | None = None, max_outcomes: int = 0
    ) -> None:
        self.dynamics = dynamics
        self.states = Index(dynamics.state_sizes)
        self.afterstates = Index(dynamics.afterstate_sizes)
        self.afterstates.add(dynamics.start()[None])
        self._max_states, self._memory = max_states, limits.memory()
        self._max_outcomes = max(max_outcomes, _OUTCOMES_PER_STATE * (max_states or 0))
        self._expanded, self._outcomes, self._batch = 0, 0, 1
        self._parts: dict[str, Growing] = {}

    def first_states(self) -> Floats:
        if not self._expanded:
            self._expand()
        return np.ones(1) @ self.chance[:1]

    def successors(self, afterstates: Ints) -> Bools:
        """Every state here follows some afterstate that was asked for, so all are marked."""
        while self._expanded < len(self.afterstates):
            self._expand()
        return np.ones(len(self.states), bool)

    def observe(self, states: Ints) -> Array:
        return self.dynamics.view.observe(self.states[states])

    def mask(self, states: Ints) -> Array:
        return self.dynamics.mask(self.states[states])

    def price(self, states: Ints, actions: Ints) -> Floats:
        return self.dynamics.price(self.states[states], actions).sum(axis=1)

    def target(self, states: Ints, actions: Ints) -> Ints:
        return self.afterstates.add(self.dynamics.act(self.states[states], actions))

    @property
    def chance(self) -> Any:
        return self._matrix(0, self.states)

    @property
    def duration(self) -> Floats:
        return self._joined("duration")

    def under(self, actions: Ints) -> Table:
        """The table in which each state has only this action, numbered 0."""
        states = np.arange(len(self.states), dtype=np.int32)
        prices, targets = self.price(states, actions), self.target(states, actions)
        return self._table(states, prices[:, None], states, targets[:, None])

    def _expand(self) -> None:
        """Record where chance leads from the next batch of afterstates."""
        afterstates = self.afterstates[self._expanded : self._expanded + self._batch]
        cells = self._record_chance(afterstates) / len(afterstates)
        self._record(
            duration=self.dynamics.duration(afterstates),
            running_cost=self.dynamics.running_cost(afterstates).sum(axis=1),
        )
        self._expanded += len(afterstates)
        fitting = int(BATCH_CELLS / max(cells, len(self.dynamics.action_names)))
        self._batch = max(1, min(fitting, 8 * self._batch))
        self._check(self._size(), "at least")

    def _size(self) -> limits.Size:
        """So far, counting on the afterstates that wait to have as many outcomes as the rest."""
        outcomes = self._outcomes * len(self.afterstates) / self._expanded
        actions = len(self.dynamics.action_names)
        return limits.Size(len(self.states), len(self.afterstates), outcomes, actions)

    def _check(self, size: limits.Size, qualifier: str) -> None:
        if self._max_states is None:
            limits.check(size, self._memory, qualifier, self.dynamics.advice)
        elif size.states > self._max_states:
            raise TooLargeError(
                f"the problem has more than {self._max_states:,} states; {self.dynamics.advice}"
            )
        elif self._outcomes > self._max_outcomes:
            raise TooLargeError(
                f"the problem has over {self._max_outcomes:,} transitions; {self.dynamics.advice}"
            )

    def _record_chance(self, afterstates: Ints) -> int:
        outcomes = list_outcomes(self.dynamics.chance, afterstates)
        self._outcomes += len(outcomes.origins)
        self._record_stage(0, len(afterstates), outcomes, self.states)
        return outcomes.cells

    def _record_stage(self, stage: int, rows: int, outcomes: Outcomes, results: Index) -> None:
        """So many more rows of `_matrix`. Chance is all one stage, but in a `StagedTable`."""
        add = results.add_distinct if self.has_distinct_outcomes else results.add
        parts = {
            f"counts {stage}": np.bincount(outcomes.origins, minlength=rows).astype(np.int32),
            f"columns {stage}": add(outcomes.states),
            f"chances {stage}": outcomes.probabilities,
        }
        self._record(**parts)

    def _matrix(self, stage: int, results: Index) -> sparse.csr_array:
        counts, columns, chances = (
            self._joined(f"{name} {stage}") for name in ("counts", "columns", "chances")
        )
        starts = np.insert(counts.cumsum(dtype=np.int32), 0, 0)
        return sparse.csr_array((chances, columns, starts), (len(counts), len(results)))

    def _record(self, **parts: Array) -> None:
        for name, part in parts.items():
            if name in self._parts:
                self._parts[name].extend(part)
            else:
                self._parts[name] = Growing(part)

    def _joined(self, name: str) -> Array:
        return self._parts[name].rows

    def _table(self, *decisions: Any) -> Table:
        arrays: Any = *decisions, self.chance, self.duration, self._joined("running_cost")
        return Table(self.dynamics, self.states, self.afterstates, *arrays)
