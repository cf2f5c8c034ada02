"""The named values by which a user describes a state."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from maint_envs.base import Array, Bools, Floats, InputError, choose

_WORDS = {"yes": 1, "true": 1, "no": 0, "false": 0}


class Description:
    """Values in the problem's units, for one state or a batch. Names match in any letter case.

    Attributes:
        values: by name, (states,). A view may add those that follow from others.
        shape: that of the values as they came; () for one state.
        notes: what was taken otherwise than it was given, in words.
    """

    def __init__(self, values: Mapping[str, Any], names: Iterable[str]) -> None:
        if not hasattr(values, "items"):
            raise InputError(f"a state is a dictionary of names and values, not {values!r:.60}")
        names, arrays = dict.fromkeys(names), {}
        for spelling, value in values.items():
            name = spelling if spelling in names else choose("entry", spelling, names)
            if name in arrays:
                raise InputError(f"{name}: it is given twice")
            arrays[name] = _numbers(name, value)
        try:
            self.shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        except ValueError:
            raise InputError("give each entry one value, or all of them equally many") from None
        self.values: dict[str, Floats] = {
            name: np.broadcast_to(array, self.shape).ravel() for name, array in arrays.items()
        }
        self.count = int(np.prod(self.shape))
        self.notes: list[str] = []

    def get(self, name: str, default: float) -> Floats:
        return self.values.get(name, np.full(self.count, float(default)))

    def assume(self, name: str, default: float) -> None:
        """Fill in an entry, if it is left out."""
        self.values[name] = self.get(name, default)

    def flag(self, name: str) -> Bools:
        """(states,) False if it is left out."""
        values = self.get(name, 0)
        self.refuse(name, (values != 0) & (values != 1), "it must be 0 or 1")
        return values == 1

    def require(self, names: Iterable[str]) -> None:
        if missing := [name for name in names if name not in self.values]:
            more = f", and {len(missing) - 12} more" if len(missing) > 12 else ""
            raise InputError(f"the state needs a value for: {', '.join(missing[:12])}{more}")

    def require_all_but_failures(self, names: Sequence[str]) -> None:
        """A failure flag that is left out is 0."""
        for name in names:
            if name.rpartition(" ")[2] == "failed":
                self.assume(name, 0)
        self.require(names)

    def refuse(self, name: str, is_bad: Bools, cause: str) -> None:
        if is_bad.any():
            raise InputError(f"{name} {self.values[name][is_bad.argmax()]:.10g}: {cause}")

    def agree(self, name: str, implied: Array, source: str, within: float = 0.0) -> None:
        """Refuse an entry that is given, and is not what the entries `source` imply."""
        if name in self.values:
            differs = np.abs(self.values[name] - implied) > within
            cause = f"by {source} it is {float(implied[differs.argmax()]):.6g}"
            self.refuse(name, differs, f"{cause}; change one of them, or leave it out")

    def note(self, name: str, taken: Floats, is_changed: Bools, reason: str) -> None:
        """Of the first state in which the value is changed, if any."""
        if is_changed.any() and name in self.values:
            first = is_changed.argmax()
            stated = self.values[name][first]
            self.notes.append(f"{name} {stated:.10g} is taken as {taken[first]:.10g}, {reason}")

    def steps(self, name: str, step: float, most: float, may_exceed: bool = False) -> Floats:
        """(states,) the value as a whole number of steps, from 0 to `most`."""
        exact = self.values[name] / step
        whole = np.floor(exact + 0.5)
        self.refuse(name, exact < 0, "it cannot be negative")
        if not may_exceed:
            self.refuse(name, whole > most, f"it must be at most {most * step:.10g}")
        taken = np.minimum(whole, most)
        self.note(name, taken * step, whole > most, "as the model treats all from there on alike")
        is_between = (whole <= most) & ~np.isclose(exact, whole, rtol=1e-6, atol=1e-6)
        self.note(name, taken * step, is_between, f"the nearest multiple of {step:.10g}")
        return taken


def _numbers(name: str, value: Any) -> Floats:
    if isinstance(value, str):
        value = _WORDS.get(value.strip().lower(), value)
    try:
        numbers = np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: {value!r:.60} is not a number such as 2.5, nor yes or no"
        ) from None
    if not np.isfinite(numbers).all() or not numbers.size:
        raise InputError(f"{name}: give a finite number, not {value!r:.60}")
    return numbers
