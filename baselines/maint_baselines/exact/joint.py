"""A few parts of an ensemble as one finite model, to be scored and solved exactly."""

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from maint_baselines.exact.chain import Chain, if_it_fits
from maint_baselines.policies import ask
from maint_envs import limits
from maint_envs.base import Array, Bools, Floats, Ints, Policy
from maint_envs.core import (
    ABSENT,
    Draw,
    Dynamics,
    Ensemble,
    FiniteDynamics,
    Index,
    OpenTable,
    StateView,
    Table,
    action_name,
    carried_out,
    draw_from,
)

MAX_ACTIONS = 4096


def has_few_actions(dynamics: Dynamics[Any]) -> bool:
    """Whether the combinations of its parts' options can be listed."""
    return math.prod(dynamics.choices.sizes.tolist()) <= MAX_ACTIONS


class Combinations:
    """An action that has parts, as one choice among all their combinations.

    `rows` is (joint actions, parts), with the last part's option changing fastest.
    """

    def __init__(self, dynamics: Dynamics[Any]) -> None:
        self._choices = dynamics.choices
        sizes = self._choices.sizes.tolist()
        self.rows = np.indices(sizes).reshape(len(sizes), -1).T
        self.names = tuple(action_name(dynamics, row) for row in self.rows)

    def as_joint(self, policy: Policy) -> Policy:
        """A policy that chooses for each part, as one that chooses a combination."""
        choices = self._choices
        columns = self.rows + choices.starts
        used = np.zeros((len(columns), choices.sizes.sum()), np.float32)
        np.put_along_axis(used, columns, 1, axis=1)

        def joint(observations: Array, masks: Array) -> Array:
            answer = ask(policy, observations, (masks @ used > 0).view(np.int8), choices)
            if answer.dtype.kind != "f":
                return choices.numbered(answer)
            if answer.ndim > 2:
                return answer.reshape(len(answer), -1)
            return math.prod(answer[:, column] for column in columns.T)  # type: ignore[return-value]

        return joint


class JointView(StateView):
    """The ensemble's view, of states in which each part has its number in the part's table."""

    def __init__(self, ensemble: Ensemble[Any], tables: Sequence[Table]) -> None:
        self._view, self._tables = ensemble.view, tables
        self.names, self.scale, self.steps = self._view.names, self._view.scale, self._view.steps
        self._observations = [table.observe(np.arange(len(table.states))) for table in tables]

    def observe(self, states: Ints) -> Array:
        by_part = zip(self._observations, states.T, strict=True)
        return np.hstack([observations[numbers] for observations, numbers in by_part])

    def recover(self, observations: Array) -> Ints:
        parts = np.split(observations, self._view.entries.starts[1:], axis=1)
        by_part = zip(self._tables, parts, strict=True)
        return np.column_stack(
            [table.states.find(table.dynamics.view.recover(part)) for table, part in by_part]
        )

    def describe(self, observation: Array) -> str:
        return self._view.describe(observation)


class Joint(FiniteDynamics[Any]):
    """Each column is a number in one part's table. An action is a row of `combinations`."""

    def __init__(self, ensemble: Ensemble[Any], tables: Sequence[Table]) -> None:
        super().__init__(ensemble.problem)
        self.combinations = Combinations(ensemble)
        self.ensemble, self.tables = ensemble, tables
        self.action_names, self.component_names = self.combinations.names, ensemble.component_names
        self.view = JointView(ensemble, tables)
        self.cost_names = ensemble.cost_names
        self.state_sizes = tuple(len(table.states) for table in tables)
        self.afterstate_sizes = tuple(len(table.afterstates) for table in tables)
        self._rows = [table.states[:] for table in tables]

    def chain(self, policy: Policy) -> Chain | None:
        """Of a policy for the ensemble, over just the states that it reaches, if they fit."""
        return if_it_fits(lambda: Chain(OpenTable(self), self.combinations.as_joint(policy)))

    def tabulate(self) -> Table:
        """Every combination of the parts' states, numbered in order: a Kronecker product."""
        tables, actions = self.tables, len(self.combinations.rows)
        outcomes = math.prod(table.chance.nnz for table in tables)
        size = limits.Size(
            math.prod(self.state_sizes), math.prod(self.afterstate_sizes), outcomes, actions
        )
        price_rows = math.prod(len(table.prices) for table in tables)
        target_rows = math.prod(len(table.targets) for table in tables)
        shared_rows = actions * (8 * price_rows + 6 * target_rows)
        limits.check(size, limits.memory() - shared_rows, "about", self.advice)

        price_row = target_row = np.zeros(1, np.int32)
        prices, targets = np.zeros((1, 1)), np.zeros((1, 1), np.int32)
        for table in tables:
            price_row = np.add.outer(price_row * len(table.prices), table.price_row).ravel()
            target_row = np.add.outer(target_row * len(table.targets), table.target_row).ravel()
            prices = _combined(np.add, prices, table.prices)
            absent = _combined(np.logical_or, targets == ABSENT, table.targets == ABSENT)
            targets = _combined(np.add, targets * len(table.afterstates), table.targets)
            targets[absent] = ABSENT
        prices += self.ensemble.shared_cost(self.combinations.rows)
        states, afterstates = _every_row(self.state_sizes), _every_row(self.afterstate_sizes)
        return Table(
            self,
            states,
            afterstates,
            price_row=price_row,
            prices=prices,
            target_row=target_row,
            targets=targets,
            chance=reduce(partial(sparse.kron, format="csr"), [table.chance for table in tables]),
            duration=self.duration(afterstates[:]),
            running_cost=self.running_cost(afterstates[:]).sum(axis=1),
        )

    def allowed(self, states: Ints) -> Bools:
        allowed = np.ones((len(states), len(self.combinations.rows)), bool)
        for table, numbers, actions in zip(
            self.tables, states.T, self.combinations.rows.T, strict=True
        ):
            allowed &= table.mask(numbers).view(bool).take(actions, axis=1)
        return allowed

    def mask(self, states: Ints) -> Array:
        return self.allowed(states).view(np.int8)

    def act(self, states: Ints, actions: Ints) -> Ints:
        columns = zip(self.tables, states.T, self.combinations.rows[actions].T, strict=True)
        return np.column_stack(
            [table.target(numbers, action) for table, numbers, action in columns]
        )

    def price(self, states: Ints, actions: Ints) -> Floats:
        chosen = self.combinations.rows[actions]
        of_parts = sum(
            table.dynamics.price(rows[states[:, part]], chosen[:, part])
            for part, (table, rows) in enumerate(zip(self.tables, self._rows, strict=True))
        )
        return np.column_stack([self.ensemble.shared_cost(chosen), of_parts])

    def running_cost(self, afterstates: Ints) -> Floats:
        of_parts = sum(
            table.dynamics.running_cost(table.afterstates[:])[column]
            for table, column in zip(self.tables, afterstates.T, strict=True)
        )
        return np.column_stack([np.zeros(len(afterstates)), of_parts])

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        for part, table in enumerate(self.tables):
            afterstates = draw_from(table.chance, afterstates, part, draw)
        return afterstates

    def duration(self, afterstates: Ints) -> Floats:
        return self.tables[0].duration[afterstates[:, 0]]

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        chosen = self.combinations.rows[actions]
        for part, table in enumerate(self.tables):
            options = self.combinations.rows[:, [part]] == np.arange(table.prices.shape[1])
            part_masks = (masks @ options.astype(np.float32) > 0).view(np.int8)
            chosen[:, part] = carried_out(table.dynamics, part_masks, chosen[:, part])
        return self.ensemble.choices.numbered(chosen)

    def failures(self, states: Ints) -> Array:
        columns = zip(self.tables, self._rows, states.T, strict=True)
        counts = [
            table.dynamics.failures(rows).sum(axis=1)[numbers] for table, rows, numbers in columns
        ]
        return self.ensemble.by_kind(np.column_stack(counts))


def _combined(operation: np.ufunc, first: Array, second: Array) -> Array:
    """The operation on every pair of rows and pair of columns, laid out as `np.kron` does."""
    combined = operation(first[:, None, :, None], second[None, :, None, :])
    return combined.reshape(len(first) * len(second), -1)


def _every_row(sizes: tuple[int, ...]) -> Index:
    index = Index(sizes)
    index.add(np.indices(sizes, np.int32).reshape(len(sizes), -1).T)
    return index
