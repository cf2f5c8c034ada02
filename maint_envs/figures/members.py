"""The gap on each member of a family, against each key that varies."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from maint_envs.figures.axes import gap_scale, number_scale, panels
from maint_envs.figures.canvas import BLUE, GREEN, GREY, INK, RED, house_style, symbol
from maint_envs.figures.text import wrap

Points = Sequence[tuple[Mapping[str, float], float | None]]  # each member's values, and its gap
_COLOURS, _MARKERS = (RED, BLUE, GREEN, "#CC79A7", "#E69F00", INK), "soD^v"


@house_style()
def gaps_by_key(
    ranges: Mapping[str, tuple[float, float]],
    policies: Mapping[str, Points],
    styles: Mapping[str, Mapping[str, Any]] = {},
    remark: str = "",
) -> Figure:
    """A panel for each key. A member beyond the ranges shows only in that of the key it leaves.

    Args:
        styles: a `color` and a `marker` for any of the policies.
        remark: a further sentence for the caption.
    """

    def keys_left(values: Mapping[str, float]) -> set[str]:
        return {key for key, (low, high) in ranges.items() if not low <= values[key] <= high}

    figure, axes = panels([""] * len(ranges))
    entries: dict[str, Artist] = {}
    for axis, (key, ends) in zip(axes, ranges.items(), strict=True):
        band = axis.axvspan(*ends, color=GREY, alpha=0.6, lw=0)
        for number, (name, points) in enumerate(policies.items()):
            style = styles.get(name, {})
            colour = style.get("color", _COLOURS[number % len(_COLOURS)])
            marker = style.get("marker", _MARKERS[number % len(_MARKERS)])
            entries[name] = symbol(marker, colour)
            for left, fill in ((set(), colour), ({key}, "none")):
                shown = [(at[key], gap) for at, gap in points if keys_left(at) == left]
                finite = [pair for pair in shown if pair[1] is not None and math.isfinite(pair[1])]
                xs, ys = zip(*finite, strict=True) if finite else ((), ())
                axis.plot(xs, ys, ls="", marker=marker, ms=4, color=colour, mfc=fill)
        axis.set(xlabel=wrap(key, 250, most=2), ylabel="gap")
        number_scale(axis.xaxis)
    heights = [end for axis in axes for end in axis.yaxis.get_data_interval() if math.isfinite(end)]
    for axis in axes:
        axis.yaxis.set_data_interval(min(heights, default=0), max(heights, default=0), ignore=True)
        gap_scale(axis, "y")
    figure.add_legend(entries | {"training range": band})
    figure.add_caption(
        "Each mark is one member, scored against its own optimum; the other keys vary too. A "
        f"hollow one lies beyond this key's range. {remark}"
    )
    return figure
