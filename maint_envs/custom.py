"""A model of the user's own: the one class that they subclass, and the dynamics made of it."""

import pickle
import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import Any

import numpy as np
import tomli_w
from pydantic import ConfigDict

from maint_envs.base import Array, Bools, Floats, InputError, Ints, misses_one
from maint_envs.core import (
    ColumnView,
    Draw,
    Dynamics,
    FiniteDynamics,
    Table,
    list_outcomes,
    tabulate,
)
from maint_envs.files import Fraction, validate
from maint_envs.problems import Problem, Snapshot, define, find_model, own_digest

_REPEATED = 1000  # states on which the methods are checked to be repeatable


class Model(Problem):
    """Subclass this to get an environment, an oracle and agents for a finite model.

    The fields are the keys of its problem files, and the default of `model` is its name. States and
    afterstates are rows of integers, and each method takes a batch of them, (rows, columns), with
    (rows,) actions:

        state --act, price--> afterstate --chance, duration--> next state
    """

    model_config = ConfigDict(strict=False)  # so that a file's list may fill a tuple

    discount: Fraction = 1.0

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        name = cls.model_fields["model"].default
        if taken := sorted({"criterion", "at_most"} & cls.__annotations__.keys()):
            raise InputError(f"{cls.__name__}: every problem has `{taken[0]}`; rename your field")
        if "model" in cls.__annotations__:
            if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9-]*", name)):
                raise InputError(f'{cls.__name__}: name it in lower case: model: str = "my-model"')
            define(name, cls)

    @abstractmethod
    def columns(self) -> Mapping[str, int]:
        """The name of each column of a state, and how many values it takes, from 0 up."""

    @abstractmethod
    def actions(self) -> Sequence[str]:
        """The name of each action."""

    @abstractmethod
    def act(self, states: Ints, actions: Ints) -> Ints:
        """(decisions, afterstate columns) what each decision leaves, before chance acts.

        A row of zeros is a new system.
        """

    @abstractmethod
    def price(self, states: Ints, actions: Ints) -> Floats:
        """(decisions,) the expected cost of each decision, until the next."""

    @abstractmethod
    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        """The next states. Wherever chance acts, call `rows, outcomes = draw(rows, weights)`.

        `weights` has a probability for each outcome: one list, or one for each row. To solve the
        model, `draw` repeats each row once for every outcome. So go on with the returned rows
        alone, and write the outcomes into them before drawing again.
        """

    def afterstate_columns(self) -> Mapping[str, int]:
        """As `columns`, for afterstates; by default the same."""
        return self.columns()

    def allowed(self, states: Ints) -> Bools:
        """(states, actions) whether the action is feasible; by default all are."""
        return np.ones((len(states), len(self.actions())), bool)

    def duration(self, afterstates: Ints) -> Floats:
        """(afterstates,) the time until the next decision; by default 1."""
        return np.ones(len(afterstates))

    def ended(self, states: Ints) -> Bools:
        """(states,) whether an episode ends on reaching each state; by default none does.

        If you write this method, the criterion is the total cost of an episode, discounted by
        `discount`. Nothing is paid in an ended state, and no other method is asked about it.
        """
        return np.zeros(len(states), bool)

    def build(self) -> Dynamics[Any]:
        has_end = type(self).ended is not Model.ended
        return EndingDynamics(self) if has_end else ModelDynamics(self)

    @property
    def dynamics(self) -> Dynamics[Any]:
        return _shared(Snapshot(self._snapshot(), self))

    def _snapshot(self) -> tuple[Any, ...]:
        """A user's private attributes may define the process too."""
        return type(self), self.model_dump_json(), _private_state(self)

    def digest(self, as_task: bool = False) -> str:
        keys = self.model_dump(mode="json", exclude_none=True)
        return own_digest(keys, self.model_code.digest if self.model_code else None)

    def to_toml(self) -> str:
        name, keys = type(self).__name__, self.model_dump(mode="json", exclude_none=True)
        if find_model(self.model)[1] is not type(self):
            raise InputError(f"{name}: another class is {self.model!r}; give it its own `model`")
        reloaded = validate(type(self), keys, f"{name} cannot be stored")
        if _private_state(reloaded) != _private_state(self):
            raise InputError(f"{name} cannot be stored: keep all that defines it in its fields")
        key = next((key for key, value in self if value != getattr(reloaded, key)), None)
        if key is not None:
            raise InputError(f"{name} cannot be stored: a file cannot hold this value of `{key}`")
        return tomli_w.dumps(keys)


def _private_state(model: Model) -> bytes:
    return pickle.dumps(model.__pydantic_private__)


@lru_cache(maxsize=4)
def _shared(snapshot: Snapshot) -> Dynamics[Any]:
    return snapshot.problem.model_copy(deep=True).build()


class ModelDynamics(FiniteDynamics[Model]):
    """Calls the user's methods, and refuses answers that would otherwise give a wrong number."""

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


class EndingDynamics(ModelDynamics):
    """Keeps ended states from the user's other methods, where a clock would run over.

    An afterstate has one more column, the last, which is 1 once the episode is over. The others
    then hold the ended state, and otherwise the user's afterstate; both are padded with zeros.
    """

    episodic = True

    def __init__(self, problem: Model) -> None:
        super().__init__(problem)
        both_sizes = zip_longest(self.state_sizes, self._acted_sizes, fillvalue=1)
        self.afterstate_sizes = (*(max(sizes) for sizes in both_sizes), 2)

    def ended(self, states: Ints) -> Bools:
        ended = self._shaped("ended", self.problem.ended(states.copy()), (len(states),))
        self._require(ended.dtype == bool or np.isin(ended, (0, 1)).all(), "ended", "booleans")
        return ended != 0

    def allowed(self, states: Ints) -> Bools:
        running = ~self.ended(states)
        allowed = np.zeros((len(states), len(self.action_names)), bool)
        allowed[:, 0] = True
        if running.any():
            allowed[running] = super().allowed(states[running])
        return allowed

    def act(self, states: Ints, actions: Ints) -> Ints:
        over = self.ended(states)
        afterstates = np.zeros((len(states), len(self.afterstate_sizes)), np.int32)
        afterstates[over, : states.shape[1]] = states[over]
        afterstates[:, -1] = over
        if not over.all():
            acted = super().act(states[~over], actions[~over])
            afterstates[~over, : acted.shape[1]] = acted
        return afterstates

    def price(self, states: Ints, actions: Ints) -> Floats:
        running, prices = ~self.ended(states), np.zeros((len(states), 1))
        if running.any():
            prices[running] = super().price(states[running], actions[running])
        return prices

    def duration(self, afterstates: Ints) -> Floats:
        running, times = afterstates[:, -1] == 0, np.zeros(len(afterstates))
        if running.any():
            times[running] = super().duration(afterstates[running, : len(self._acted_sizes)])
        return times

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        running = afterstates[:, -1] == 0
        acted = afterstates[running, : len(self._acted_sizes)]
        if running.all():
            return super().chance(acted, draw)
        states = afterstates[:, : len(self.state_sizes)]

        def draw_for_running(rows: Ints, weights: Floats) -> tuple[Ints, Ints]:
            """`draw` counts on the whole batch, so each ended row goes along with one outcome."""
            nonlocal running, states
            all_weights = np.zeros((len(running), weights.shape[1]))
            all_weights[:, 0] = 1
            all_weights[running] = weights
            numbers, outcomes = draw(np.arange(len(running))[:, None], all_weights)
            origins = numbers[:, 0]
            place_among_running = (running.cumsum() - 1)[origins]
            running, states = running[origins], states[origins]
            return rows[place_among_running[running]], outcomes[running]

        if running.any():
            following = super().chance(acted, draw_for_running)
            states[running] = following
        return states
