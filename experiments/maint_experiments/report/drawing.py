"""What the figures of a report have in common."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from maint_experiments.figures import BROKEN, CROSS, drawable, styles_of
from maint_experiments.report.rows import Result, agents_in, rules_in

Styles = dict[str, dict[str, Any]]
MAX_PANELS = 60


def policy_styles(rows: Sequence[Result]) -> Styles:
    return styles_of([*agents_in(rows), *rules_in(rows)])


def median_line(axis: Axes, places: Any, runs: Iterable[Any], style: dict[str, Any]) -> Artist:
    """The median of the `runs` at each place, in a band of their range."""
    spreads = [(np.median(values), np.min(values), np.max(values)) for values in runs]
    median, low, high = map(drawable, zip(*spreads, strict=True))
    axis.fill_between(places, low, high, color=style["color"], alpha=0.18, lw=0)
    return axis.plot(places, median, ms=4, **style)[0]


def cut_off(count: int) -> str:
    """For the caption of a figure that has this many panels or rows to show."""
    return f" Only the first {MAX_PANELS} of {count:,} are shown." if count > MAX_PANELS else ""


def crosses(axis: Axes, places: Sequence[tuple[float, float]]) -> dict[str, Artist]:
    """Mark the runs that break a limit, and return any entry for the legend."""
    if not places:
        return {}
    across, costs = zip(*places, strict=True)
    return {BROKEN: axis.plot(across, drawable(costs), label=BROKEN, **CROSS)[0]}
