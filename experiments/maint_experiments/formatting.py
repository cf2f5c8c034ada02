"""Numbers as text, for the terminal and the report."""

import json
import math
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
    return f"{100 * fraction:.3g}%" if fraction < 9 else f"{fraction:,.0%}"


def overrun(violation: float) -> str:
    """How far a limit is exceeded. Any use of a limit of 0 is infinitely far over it."""
    if not math.isfinite(violation):
        return "unknown" if math.isnan(violation) else "infinite"
    return rate(violation) if violation else "0"


def breaches(broken: int, runs: int, worst: float) -> str:
    """How many runs break a limit, and the `worst` violation; nothing if none does."""
    if not broken:
        return ""
    extent = "" if math.isinf(worst) else f" by {'up to ' * (broken > 1)}{rate(worst)}"
    who = "" if runs == 1 else f"{broken} of {runs} runs "
    return f"{who}{'breaks' if broken == 1 else 'break'} a limit{extent}"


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


def percent(gap: float | None) -> str:
    if gap is None:
        return "-"
    if abs(gap) >= 1e4:
        return "infinite" if math.isinf(gap) else f"{100 * gap:.3g}%"
    return f"{gap:z.3%}" if abs(gap) < 0.01 else f"{gap:.2%}"


def amount(cost: float | None) -> str:
    if cost is None:
        return "-"
    if not math.isfinite(cost):
        return "withheld" if math.isnan(cost) else "infinite" if cost > 0 else "-infinite"
    return f"{cost:,.2f}" if 100 <= abs(cost) < 1e15 else f"{cost:.5g}"


def step_count(steps: float | None) -> str:
    """To two or three digits, such as 1.5M."""
    if steps is None or math.isinf(steps):
        return "" if steps is None else "not reached"
    rounded = float(f"{steps:.{3 if steps >= 1e7 else 2}g}")
    return f"{rounded / 1e6:g}M" if rounded >= 1e5 else f"{rounded:,.0f}"


def duration(seconds: float | None) -> str:
    return "" if seconds is None else f"{seconds:.0f} s"


def limited(name: str) -> str:
    """What a limit counts, so that the cost `failure` is not taken for the number of `failures`."""
    return name if name.lower().partition(".")[0] == "failures" else f"{name} cost"
