"""The class that users subclass."""

import pickle
import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import tomli_w
from pydantic import ConfigDict

from maint_envs.base import Bools, Floats, InputError, Ints
from maint_envs.core import Draw, Dynamics
from maint_envs.files import Fraction, validate
from maint_envs.problems import Problem, define, find_model, own_digest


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

    @property
    def dynamics(self) -> Dynamics[Any]:
        return _shared(_Snapshot(self._snapshot(), self))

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


@dataclass(frozen=True)
class _Snapshot:
    """A model as the key of a cache, compared by its contents at one moment."""

    contents: tuple[Any, ...]
    model: Model = field(compare=False)


@lru_cache(maxsize=4)
def _shared(snapshot: _Snapshot) -> Dynamics[Any]:
    return snapshot.model.model_copy(deep=True).build()
