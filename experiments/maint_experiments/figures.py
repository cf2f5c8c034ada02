"""The figure of one run's training, and the parts that the report's figures share with it."""

import colorsys
import hashlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from maint_baselines import Score
from maint_envs.figures import gap_scale, house_style, number_scale, panels, wrap
from maint_experiments.runs import Point, breaks_limit

GAP = "gap to the oracle's bound"
GREY = "#666666"
BROKEN = "breaks a limit"
CROSS: dict[str, Any] = {"marker": "x", "ls": "", "ms": 7, "mew": 1.3, "color": "#C00000"}
LIMIT_LINE: dict[str, Any] = {"color": CROSS["color"], "lw": 1}
_COLOURS = {
    "maskable-ppo": "#0072B2",
    "ppo": "#D55E00",
    "q-learning": "#009E73",
    "afterstate": "#CC79A7",
    "a2c": "#E69F00",
    "dqn": "#56B4E9",
    "qrdqn": "#332288",
    "recurrent-ppo": "#8C564B",
    "shared-ppo": "#000000",
}
_MARKERS = "osD^vP<X>*"
_DASHES: tuple[Any, ...] = ("--", ":", "-.", (0, (8, 2)), (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)))
_AFTER_NAME = re.compile(r" (\S+=|\[|\(knows ).*")  # settings, a source or an advantage


@house_style()
def learning_curve(
    title: str,
    agent: str,
    curve: Sequence[Point],
    heuristics: Mapping[str, Score],
    limits: Mapping[str, float] = {},
) -> Figure:
    """The agent's gap over training, against the heuristics; its cost if a gap is unknown.

    Each limit has a further panel, of its usage.
    """
    if limits:
        heuristics = {name: result for name, result in heuristics.items() if not result.violation}
    scores: list[Point | Score] = [*curve, *heuristics.values()]
    finite = [result for result in scores if is_finite(result.cost)]
    measure = "cost" if limits or any(result.gap is None for result in finite) else "gap"
    figure, (axis, *usage_axes) = panels([title, *[""] * len(limits)], height=300)
    values = drawable(getattr(point, measure) for point in curve)
    steps = [point.steps for point in curve]
    entries: dict[str, Artist] = {}
    (entries[agent],) = axis.plot(steps, values, "o-", color=colour(agent), ms=4)
    drawn = [pair for pair in heuristics.items() if is_finite(pair[1].cost)]
    for number, (name, result) in enumerate(sorted(drawn, key=lambda pair: -pair[1].cost)):
        dashes = _DASHES[number % len(_DASHES)]
        entries[name] = axis.axhline(getattr(result, measure), ls=dashes, lw=1.2, color=GREY)
    curve_scales(axis, measure, steps[-1:])
    axis.set_ylabel(GAP if measure == "gap" else "cost")
    if broken := [point for point in curve if breaks_limit(point.violation)]:
        costs = drawable(point.cost for point in broken)
        (entries[BROKEN],) = axis.plot([point.steps for point in broken], costs, **CROSS)
    for panel, (name, limit) in zip(usage_axes, limits.items(), strict=True):
        used = drawable(point.usage[name] for point in curve)
        panel.plot(steps, used, "o-", color=colour(agent), ms=4)
        entries["limit"] = panel.axhline(limit, **LIMIT_LINE)
        curve_scales(panel, "usage", steps[-1:])
        panel.set_ylabel(wrap(name, 200, most=2))
    figure.add_legend(entries)
    which = "baselines that keep the limits" if limits else "baselines"
    caption = f"Grey lines are the {which}, listed from the top down." if heuristics else ""
    if len(finite) < len(scores):
        caption += " A policy or checkpoint without a finite cost is left blank."
    figure.add_caption(caption)
    return figure


def colour(label: str) -> str:
    """Of a learner or rule. It depends on its name alone, so it is the same in every figure."""
    name = _AFTER_NAME.sub("", label)
    if name in _COLOURS:
        return _COLOURS[name]
    taken = np.array([to_rgb(code) for code in (*_COLOURS.values(), GREY)])
    for attempt in count():
        hue, lightness, *_ = hashlib.sha256(f"{attempt} {name}".encode()).digest()
        rgb = colorsys.hls_to_rgb(hue / 256, 0.25 + 0.3 * lightness / 256, 0.8)
        is_pale = np.dot(rgb, (0.3, 0.6, 0.1)) > 0.6
        if not is_pale and np.linalg.norm(taken - rgb, axis=1).min() > 0.3:
            break
    return to_hex(rgb)


def styles_of(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each label's colour, and a marker and dashes that tell apart those of one colour."""
    chosen: dict[str, dict[str, Any]] = {}
    for number, label in enumerate(labels):
        code = colour(label)
        namesakes = sum(style["color"] == code for style in chosen.values())
        dashes = ("-", *_DASHES)[namesakes % (len(_DASHES) + 1)]
        chosen[label] = {"color": code, "marker": _MARKERS[number % len(_MARKERS)], "ls": dashes}
    return chosen


def is_finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def drawable(values: Iterable[float | None]) -> list[float]:
    """With NaN, which matplotlib leaves blank, for what is missing or infinite."""
    return [math.nan if value is None or math.isinf(value) else value for value in values]


def curve_scales(axis: Axes, measure: str, budgets: Sequence[int]) -> None:
    """The "gap" or another measure against the steps, logarithmic if budgets are far apart."""
    if measure == "gap":
        gap_scale(axis, "y")
    else:
        number_scale(axis.yaxis)
        axis.grid(axis="y")
    axis.set(xlabel="training steps", ylabel=measure)
    least, most = max(min(budgets, default=1), 1), max(budgets, default=1)
    axis.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    if most > 5 * least:
        first_power = max(int(np.log10(least) - 1), 0)
        stride = math.ceil((np.log10(most) - first_power) / 4)
        powers = np.arange(first_power, np.log10(most) + 1, stride)
        axis.set_xscale("symlog", linthresh=10**first_power, linscale=0.7 * stride)
        axis.set_xticks([0, *10.0**powers])
        axis.set_xlim(0, 1.3 * most)
    else:
        axis.set_xlim(-0.04 * max(most, 1), 1.04 * max(most, 1))
    axis.xaxis.set_major_formatter(EngFormatter(sep=""))
