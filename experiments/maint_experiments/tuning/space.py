"""The values that a search may try for each setting."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from maint_envs import InputError
from maint_envs.files import parse_toml, read_toml

_FORMS = "a range such as 1e-4..1e-2, or a list such as [32, 64] inside quotes"
_WIDE = 10  # the ratio of a range's ends from which it is searched by logarithm
_DIGITS = 3


class Range(NamedTuple):
    """Whole numbers, if both ends are."""

    low: float
    high: float

    @property
    def is_whole(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)

    @property
    def is_wide(self) -> bool:
        return self.low > 0 and self.high >= _WIDE * self.low * (1 - 1e-9)

    def tidy(self, value: float) -> float:
        """With few digits, so that what is printed is what was run."""
        if self.is_whole:
            return value
        rounded = float(f"{value:.{_DIGITS}g}")
        is_coarse = abs(rounded - value) > (self.high - self.low) / 100
        return rounded if self.low <= rounded <= self.high and not is_coarse else value


Space = dict[str, Range | list[Any]]


def read_space(texts: Mapping[str, str]) -> Space:
    """From each setting's range or list, as typed."""
    return {key: _values(key, text) for key, text in texts.items()}


def shipped_space(agent: str) -> dict[str, str]:
    """What is searched by default for one of our agents."""
    return read_toml(Path(str(files("maint_agents") / "settings" / "search.toml")))[agent]


def _values(key: str, text: str) -> Range | list[Any]:
    is_list = text.startswith("[")
    listed = text if is_list else "[" + text.replace("..", ", ") + "]"
    try:
        (values,) = parse_toml(f"values = {listed}").values()
    except ValueError:
        if not (is_list and text.endswith("]")) or set(text[1:-1]) & set("[]{}\"'"):
            raise InputError(f"--search {key}={text}: give {_FORMS}") from None
        values = [word.strip() for word in text[1:-1].split(",")]  # the shell dropped their quotes
    if is_list:
        if not values:
            raise InputError(f"--search {key}: the list is empty")
        return values
    if ".." not in text or len(values) != 2 or not all(type(end) in (int, float) for end in values):
        raise InputError(f"--search {key}={text}: give {_FORMS}")
    if not -1e300 < values[0] < values[1] < 1e300:
        raise InputError(f"--search {key}={text}: give two finite ends, the lower one first")
    return Range(*values)
