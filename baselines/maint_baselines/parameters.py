"""A user's own parameters for a heuristic."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from maint_envs import InputError
from maint_envs.base import Floats, Policy, tidy, unknown
from maint_envs.files import find_key

NEVER = "never"  # stands for an infinite limit or period
_SAME = 1e-9  # relative; a value this close to a step is on it


class Parameters:
    """What the user gave one rule, in the problem's units. The rest is read from the best rule.

    Args:
        values: by name. One with a value for each component is a mapping by component, or has
            the dotted keys "name.component", or is one value for them all.
        best: makes the best rule; it is called only if a parameter is left out.
    """

    def __init__(
        self,
        rule: str,
        adjustable: "Adjustable",
        components: Sequence[str],
        values: Mapping[str, Any],
        best: Callable[[], Any],
    ) -> None:
        self._rule, self._components, self._best = rule, components, best
        self._values: dict[tuple[str, str | None], Any] = {}  # by name and component
        names = [*adjustable.single, *adjustable.by_component]
        for spelling, component, value in _entries(values):
            name = self._match("parameter", spelling, names)
            if component is not None:
                if name in adjustable.single:
                    raise self.refusal(name, "is one number, not one for each component")
                component = self._match("component", component, components)
            if (name, component) in self._values:
                raise self.refusal(_key(name, component), "is given twice")
            self._values[name, component] = value

    def number(self, name: str, least: float, most: float = math.inf, never: bool = False) -> float:
        """A parameter from `least` to `most`. With `never`, that word is read as infinity."""
        if (name, None) not in self._values:
            return _as_number(self._best().parameters[name])
        return self._checked(name, self._values[name, None], least, most, never)

    def numbers(
        self,
        name: str,
        least: float,
        most: float | Floats = math.inf,
        never: bool = False,
        defaults: Floats | None = None,
    ) -> Floats:
        """(components,) as `number`. `defaults` are the best values, if they need no search."""
        count = len(self._components)
        values, ceilings = np.full(count, np.nan), np.broadcast_to(most, count)
        for place, component in enumerate(self._components):
            key = (name, component) if (name, component) in self._values else (name, None)
            if key in self._values:
                value = self._values[key]
                values[place] = self._checked(_key(*key), value, least, ceilings[place], never)
        left_out = np.isnan(values)
        if left_out.any():
            if defaults is None:
                best = self._best().parameters[name]
                defaults = np.array([_as_number(best[part]) for part in self._components])
            values[left_out] = defaults[left_out]
        return values

    def whole_steps(self, key: str, value: float, step: float = 1.0, step_name: str = "") -> int:
        """How many steps make up the value. One between two steps is refused."""
        steps = value / step
        if not on_step(steps):
            nearest = [count * step for count in (math.floor(steps), math.ceil(steps)) if count]
            kind = f"a multiple of `{step_name}`, {step:.12g}" if step_name else "a whole number"
            advice = " or ".join(f"{near:.12g}" for near in nearest)
            raise self.refusal(key, f"must be {kind}, not {value:.12g}; try {advice}")
        return round(steps)

    def refusal(self, key: str, cause: str) -> InputError:
        return InputError(f"{self._rule}: {key} {cause}")

    def warn_moved(self, key: str, value: float, used: float, cause: str) -> None:
        message = f"{self._rule}: {key} = {value:.12g} acts as {used:.12g}, since {cause}"
        warnings.warn(message, stacklevel=2)

    def _match(self, kind: str, spelling: str, names: Sequence[str]) -> str:
        name = find_key(dict.fromkeys(names), spelling)
        if name is None:
            raise InputError(f"{self._rule}: {unknown(kind, spelling, names)}")
        return name

    def _checked(self, key: str, value: Any, least: float, most: float, never: bool) -> float:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if never and (value == math.inf if is_number else str(value).lower() == NEVER):
            return math.inf
        low, high = least - _SAME * abs(least), min(most + _SAME * abs(most), 1e18)
        if not (is_number and low <= value <= high):
            span = f"from {least:.12g} " + (f"to {most:.12g}" if most < math.inf else "upward")
            word = f', or "{NEVER}"' if never else ""
            raise self.refusal(key, f"must be a number {span}{word}, not {value!r:.60}")
        return float(value)


class Adjustable(NamedTuple):
    """How to make a rule from a user's parameters, and their names.

    The policy that `make` returns, like the best one, has them as its attribute `parameters`.
    """

    make: Callable[[Parameters], Policy]
    single: tuple[str, ...] = ()
    by_component: tuple[str, ...] = ()


def on_step(steps: float) -> bool:
    """Whether this is a whole number, but for rounding."""
    return abs(steps - round(steps)) <= _SAME * abs(steps)


def shown(value: float) -> float | str:
    """A parameter as a user would write it."""
    if value == math.inf:
        return NEVER
    value = float(tidy(np.array([value]))[0])
    return int(value) if value.is_integer() else value


def shown_by_component(components: Sequence[str], values: Floats) -> dict[str, float | str]:
    return dict(zip(components, map(shown, values), strict=True))


def _entries(values: Mapping[str, Any]) -> Iterator[tuple[str, str | None, Any]]:
    """Each value with its parameter's name and its component, if it has one."""
    for key, value in values.items():
        name, dot, component = key.partition(".")
        if dot:
            yield name, component, value
        elif isinstance(value, Mapping) and value:
            yield from ((name, str(part), item) for part, item in value.items())
        else:
            yield name, None, value


def _key(name: str, component: str | None) -> str:
    return name if component is None else f"{name}.{component}"


def _as_number(value: float | str) -> float:
    return math.inf if value == NEVER else float(value)
