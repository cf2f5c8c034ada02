"""A user's `Model` as finite dynamics."""

from collections.abc import Callable
from typing import Any

import numpy as np

from maint_envs.base import Array, Bools, Floats, InputError, Ints, misses_one
from maint_envs.core import ColumnView, Draw, FiniteDynamics, Table, list_outcomes, tabulate
from maint_envs.custom.model import Model

_REPEATED = 1000  # states on which the methods are checked to be repeatable


class ModelDynamics(FiniteDynamics[Model]):
    """Calls the user's methods, and refuses answers that would otherwise give a wrong number."""

    cost_names = ("cost",)

    def __init__(self, problem: Model) -> None:
        super().__init__(problem)
        self.discount, self.action_names = problem.discount, tuple(problem.actions())
        self.state_sizes = tuple(problem.columns().values())
        self.afterstate_sizes = self._acted_sizes = tuple(problem.afterstate_columns().values())
        for sizes in (self.state_sizes, self.afterstate_sizes):
            self._require(min(sizes, default=0) >= 1, "columns", "sizes of at least 1")
        self._require(len(self.action_names) >= 1, "actions", "at least one name")
        self._require(0 <= self.discount <= 1, "discount", "a number from 0 to 1")
        self.view = ColumnView(problem.columns())

    def allowed(self, states: Ints) -> Bools:
        shape = len(states), len(self.action_names)
        allowed = self._shaped("allowed", self.problem.allowed(states.copy()), shape) != 0
        self._require(allowed.any(axis=1).all(), "allowed", "some action in every state")
        return allowed

    def act(self, states: Ints, actions: Ints) -> Ints:
        afterstates = self.problem.act(states.copy(), actions.copy())
        return self._rows("act", afterstates, len(states), self._acted_sizes)

    def price(self, states: Ints, actions: Ints) -> Floats:
        prices = self.problem.price(states.copy(), actions.copy())
        prices = self._shaped("price", prices, (len(states),)).astype(float)
        self._require(np.isfinite(prices).all(), "price", "finite costs; mask with `allowed`")
        return prices[:, None]

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        count = len(afterstates)  # of the rows that the latest draw returned

        def checked_draw(rows: Ints, weights: Floats) -> tuple[Ints, Ints]:
            nonlocal count
            weights = np.asarray(weights, float)
            for_all_or_each = weights.ndim == 1 or weights.shape[:-1] == (count,)
            fits = len(rows) == count and for_all_or_each
            self._require(fits, "chance", "`draw` the latest rows, with weights for one or each")
            valid = (weights >= 0).all() and not misses_one(weights.sum(axis=-1)).any()
            self._require(valid, "chance", "`draw` weights of at least 0 that add up to 1")
            rows, outcomes = draw(rows, np.broadcast_to(weights, (count, weights.shape[-1])))
            count = len(rows)
            return rows, outcomes

        try:
            states = self.problem.chance(afterstates, checked_draw)
        except (ValueError, IndexError) as error:
            error.add_note(
                "Each `draw` returns new rows: write an outcome into them before the next."
            )
            raise
        return self._rows("chance", states, count, self.state_sizes)

    def duration(self, afterstates: Ints) -> Floats:
        times = self.problem.duration(afterstates.copy())
        times = self._shaped("duration", times, (len(afterstates),)).astype(float)
        self._require((np.isfinite(times) & (times > 0)).all(), "duration", "times above 0")
        return times

    def tabulate(self) -> Table:
        table = tabulate(self)
        self._check_repeatable(table)
        return table

    def _check_repeatable(self, table: Table) -> None:
        """A method with random numbers of its own would be solved for one sample of them."""
        afterstates, states = table.afterstates[:_REPEATED], table.states[:_REPEATED]
        rows, actions = np.nonzero(table.mask(np.arange(len(states))))

        def outcomes() -> Array:
            listed = list_outcomes(self.chance, afterstates)
            return np.column_stack([listed.states, listed.probabilities])

        calls: dict[str, Callable[[], Array]] = {
            "ended": lambda: self.ended(table.states[:] if self.episodic else states),
            "allowed": lambda: self.allowed(states),
            "act": lambda: self.act(states[rows], actions),
            "price": lambda: self.price(states[rows], actions),
            "duration": lambda: self.duration(afterstates),
            "chance": outcomes,
        }
        for method, call in calls.items():
            same = np.array_equal(call(), call())
            self._require(same, method, "the same answer each time; only `draw` may be random")

    def _rows(self, method: str, rows: Array, count: int, sizes: tuple[int, ...]) -> Ints:
        """A method's answer, which must be (count, columns) states or afterstates."""
        rows = self._shaped(method, rows, (count, len(sizes)))
        inside = ((rows >= 0) & (rows < sizes) & (rows % 1 == 0)).all()
        self._require(inside, method, f"integers from 0 to below the sizes {sizes}")
        return rows.astype(np.int32)

    def _shaped(self, method: str, answer: Array, shape: tuple[int, ...]) -> Array:
        answer = np.asarray(answer)
        self._require(answer.shape == shape, method, f"the shape {shape}, not {answer.shape}")
        return answer

    def _require(self, holds: Any, method: str, wanted: str) -> None:
        if not holds:
            raise InputError(f"{type(self.problem).__name__}.{method} must give {wanted}")
