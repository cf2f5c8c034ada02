"""The scale of the observations that a policy learnt on, and showing it those of another problem.

An observation holds shares: an age is a share of the oldest. So the same entry stands for another
age on a variant of the problem, and is converted through the quantity that it stands for.
"""

import math
from collections.abc import Callable
from itertools import zip_longest
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from maint_envs import InputError, Problem
from maint_envs.base import Array
from maint_envs.files import dotted
from maint_envs.problems import base_of


class Entry(NamedTuple):
    """As in `View`. The step is in the problem's units, and 0 where any value may occur."""

    offset: float
    scale: float
    step: float
    cap: float


class Scale(BaseModel):
    """What a problem's observations and actions stand for.

    Attributes:
        by_kind: whether like parts count once, so that their number and order are free.
        keys: the entries that show a key of the problem, as in a family.
        features: (2, kinds, features) the dynamics' `feature_scale`, if they have previews.
    """

    model_config = ConfigDict(ser_json_inf_nan="constants")

    by_kind: bool
    entries: dict[str, Entry]
    actions: list[str]
    basis: dict[str, float]
    features: list[list[list[float]]]
    keys: list[str] = []

    @classmethod
    def of(cls, problem: Problem, by_kind: bool = False) -> Self:
        dynamics = problem.dynamics
        view, rows = dynamics.view, dynamics.view.ruler().T
        entries, actions = _names(problem, by_kind)
        places = {name: place for place, name in entries.items()}
        return cls(
            by_kind=by_kind,
            entries={name: rows[place].tolist() for name, place in places.items()},
            keys=list(view.keys),
            actions=actions,
            basis=dict(view.basis),
            features=dynamics.feature_scale().tolist() if dynamics.has_previews else [],
        )

    def converter(self, problem: Problem, same_steps: bool = False) -> Callable[[Array], Array]:
        """From the problem's observations to those on this scale; `np.asarray` if it is the same.

        A quantity beyond this scale's range comes out beyond [0, 1]. A key that the policy learnt
        to read is taken from the problem, unless that shows it.

        Args:
            same_steps: refuse values between this scale's steps.
        """
        other = Scale.of(problem, self.by_kind)
        _require_same("observation", self._of_states(), other._of_states())
        _require_same("action", self.actions, other.actions)
        # What differed among the members on which it learnt is NaN, and may be anything here.
        for key, value in other.basis.items():
            learnt = self.basis.get(key, math.inf)
            if not (math.isnan(learnt) or math.isclose(learnt, value)):
                here = "several" if math.isnan(value) else value
                _refuse(f"observations that rest on the {key} {self.basis.get(key)}", here)
        for name in self._of_states():
            then, now = self.entries[name], other.entries[name]
            if math.isnan(now.cap) and not math.isnan(then.cap):
                _refuse(f"{name} as one problem counts it", "members that stop at other values")
            if now.cap < np.minimum(then.cap, then.offset + then.scale) * (1 - 1e-12):
                _refuse(f"{name} beyond {now.cap:g}", "stopped counting there")
            if same_steps and then.step and not math.isclose(then.step, now.step):
                _refuse(f"{name} in steps of {then.step:g}", "values between those")

        view, (kinds, _) = problem.dynamics.view, _names(problem, self.by_kind)
        own = range(len(view.names) - len(view.keys))
        names = [*(view.names[place] for place in own), *self.keys]
        before = np.array([self.entries[name] for name in (*(kinds[n] for n in own), *self.keys)]).T
        fixed = {key: _value_of(key, problem) for key in self.keys if key not in view.keys}
        if list(view.names) == names and _is_same(before[[0, 1, 3]], view.ruler()[[0, 1, 3]]):
            return np.asarray
        offsets, scales, _, caps = before

        def convert(observations: Array) -> Array:
            entries = view.decode(observations) | fixed
            values = np.stack(np.broadcast_arrays(*(entries[name] for name in names)), axis=-1)
            return ((np.fmin(values, caps) - offsets) / scales).astype(np.float32)

        return convert

    def width(self, problem: Problem) -> int:
        """The number of entries in the problem's observations, once they are converted."""
        view = problem.dynamics.view
        return len(view.names) - len(view.keys) + len(self.keys)

    def _of_states(self) -> list[str]:
        return [name for name in self.entries if name not in self.keys]


def _is_same(one: Array, other: Array) -> bool:
    return np.allclose(one, other, rtol=1e-12, atol=0, equal_nan=True)


def _value_of(key: str, problem: Problem) -> Any:
    """In a problem that does not show it. A family may hold it fixed, in its base problem."""
    value = dotted(base_of(problem).model_dump()).get(key)
    if key in problem.dynamics.drawn_keys or not isinstance(value, int | float):
        _refuse(f"observations that show {key}", "no such number to show")
    return value


def _names(problem: Problem, by_kind: bool) -> tuple[dict[int, str], list[str]]:
    """The entries by their places, and the actions. By kind, both are in the order of the kinds."""
    dynamics = problem.dynamics
    if not (by_kind and dynamics.choices.has_parts):
        return dict(enumerate(dynamics.view.names)), list(dynamics.action_names)
    entries, actions = {}, []
    options = np.split(np.array(dynamics.action_names), dynamics.choices.starts[1:])
    parts = zip(dynamics.division(), options, strict=True)
    for (name, places, kind), own in sorted(parts, key=lambda pair: pair[0].kind or pair[0].name):
        for place in places.tolist():
            entries[place] = dynamics.view.names[place].replace(name, kind or name, 1)
        actions += [action.replace(name, kind or name, 1) for action in own.tolist()]
    unseen = {place: name for place, name in enumerate(dynamics.view.names) if place not in entries}
    return entries | unseen, list(dict.fromkeys(actions))


def _require_same(what: str, then: list[str], now: list[str]) -> None:
    for old, new in zip_longest(map(repr, then), map(repr, now), fillvalue="nothing"):
        if old != new:
            _refuse(f"{what}s that have {old}", f"{new} in that place")


def _refuse(learnt: str, here: object) -> None:
    raise InputError(f"the policy learnt on {learnt}, but this problem has {here}")
