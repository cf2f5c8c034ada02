"""Numbers as text, where the terminal and the report write them alike."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

VISIBLE_GAP = 1e-3  # from which the oracle's policy is shown apart from its bound


def optimum(
    lower: float | None,
    cost: float | None,
    proven: bool | None,
    format_cost: Callable[[float | None], str],
) -> str:
    """The oracle's cost; from the bound up to it, if that is visibly lower."""
    text = format_cost(cost)
    if lower is not None and cost is not None and cost - lower > VISIBLE_GAP * abs(cost):
        text = f"{format_cost(lower)} to {text}"
    return f"{text} (estimate)" if proven is False else text


def share(closed: float | None) -> str:
    """The share of the way from the minimal policy to the optimum."""
    return "-" if closed is None else f"{closed:z.3f}"


def rate(fraction: float) -> str:
    """A percentage that never rounds to 0."""
    return f"{100 * fraction:.3g}%"


def key_values(values: Mapping[str, Any]) -> list[str]:
    """Settings as `key=value` words."""
    return [
        f"{key}={json.dumps(value, ensure_ascii=False, default=str)}"
        for key, value in values.items()
    ]


def caveats(substituted: float | None, flags: Iterable[str]) -> str:
    """In brief, why a score may not be what it seems."""
    masked = [f"{rate(substituted)} masked"] if substituted else []
    return ", ".join([*masked, *flags])
