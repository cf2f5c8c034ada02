"""The figure of one run's training, and the parts that the report's figures share with it."""

import colorsys
import hashlib
import math
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator

from maint_baselines import Score
from maint_envs.figures import Sheet, house_style, literal
from maint_experiments.runs import Point

GAP = "gap to the oracle's bound"
GAP_FLOOR = 1e-4  # gaps below this are drawn on a linear scale, so that zero shows
GREY = "#666666"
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
_MAX_GAP_TICKS = 7


@house_style()
def learning_curve(
    title: str, agent: str, curve: Sequence[Point], heuristics: Mapping[str, Score]
) -> Figure:
    """The agent's gap over training, against the heuristics; its cost if a gap is unknown."""
    scores: list[Point | Score] = [*curve, *heuristics.values()]
    finite = [result for result in scores if is_finite(result.cost)]
    measure = "cost" if any(result.gap is None for result in finite) else "gap"
    figure = new_figure(8, 4.5)
    axis = figure.subplots()
    values = drawable(getattr(point, measure) for point in curve)
    steps = [point.steps for point in curve]
    entries: dict[str, Artist] = {}
    (entries[agent],) = axis.plot(steps, values, "o-", color=colour(agent), ms=4)
    dearest_first = sorted(heuristics.items(), key=lambda pair: -pair[1].cost)
    for number, (name, result) in enumerate(dearest_first):
        if is_finite(result.cost):
            dashes = _DASHES[number % len(_DASHES)]
            entries[name] = axis.axhline(getattr(result, measure), ls=dashes, lw=1.2, color=GREY)
    if measure == "gap":
        gap_scale(axis, "y")
    else:
        number_scale(axis, "y")
    steps_scale(axis, steps[-1:])
    axis.set(xlabel="training steps", ylabel=GAP if measure == "gap" else "cost")
    add_title(axis, title, 6.5)
    add_legend(figure, entries)
    caption = "Grey lines are the baselines, listed from the top down." if heuristics else ""
    if len(finite) < len(scores):
        caption += " A policy or checkpoint without a finite cost is left blank."
    add_caption(figure, caption.strip())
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


def styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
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


def new_figure(width: float, height: float) -> Figure:
    """Sizes are in inches. A legend, a caption or a title adds its own height."""
    return Sheet(figsize=(width, height), dpi=110, layout="constrained")


def gap_scale(axis: Axes, which: Literal["x", "y"]) -> None:
    """Make "x" or "y" a logarithmic axis of percentages, with ticks that leave each other room."""
    ruler = axis.xaxis if which == "x" else axis.yaxis
    low, high = ruler.get_data_interval()
    if not low <= high:  # nothing is drawn
        low = high = 0.0
    decades = sum(math.log10(max(end / GAP_FLOOR, 1)) for end in (-low, high))
    if low > GAP_FLOOR:
        decades = math.log10(high / low)
    stride = max(1, math.ceil(decades / (_MAX_GAP_TICKS - 2)))
    getattr(axis, f"set_{which}scale")("symlog", linthresh=GAP_FLOOR, linscale=0.8 * stride)
    ends = ruler.get_transform().transform(np.array([low, high]))
    margin = max(0.06 * (ends[1] - ends[0]), 0.05 * GAP_FLOOR)
    low, high = ruler.get_transform().inverted().transform(ends + np.array([-margin, margin]))
    if low > 0 and high < 6 * low:  # too few powers of ten to read from
        ticks = np.asarray(MaxNLocator(4).tick_values(low, high))
    else:
        multiples = (1, 2, 5) if low > GAP_FLOOR and high < 50 * low else (1,)
        powers = GAP_FLOOR * 10.0 ** np.arange(0, math.log10(max(high, -low, 1)) + 5, stride)
        positive = np.outer(powers, multiples).ravel()
        ticks = np.r_[-positive[::-1], 0, positive]
    ruler.set_ticks(ticks[(low <= ticks) & (ticks <= high)])
    ruler.set_ticks([], minor=True)
    getattr(axis, f"set_{which}lim")(low, high)
    ruler.set_major_formatter(FuncFormatter(lambda gap, _: f"{100 * gap:g}%"))
    _tidy(axis, which)


def number_scale(axis: Axes, which: Literal["x", "y"]) -> None:
    """Make "x" or "y" a linear axis whose ticks are whole labels, with no offset at its end."""
    ruler = axis.xaxis if which == "x" else axis.yaxis
    ruler.set_major_locator(MaxNLocator(5))

    def label(value: float, _: int) -> str:
        ticks = list(ruler.get_majorticklocs())
        return number_labels([*ticks, value], tolerance=1e-3 * (max(ticks) - min(ticks)))[-1]

    ruler.set_major_formatter(FuncFormatter(label))
    _tidy(axis, which)


def number_labels(values: Sequence[float], tolerance: float = 0.0) -> list[str]:
    """With the fewest digits that keep each value within `tolerance`."""
    for digits in range(1, 16):
        rounded = [float(f"{value:.{digits}g}") for value in values]
        if np.allclose(rounded, values, rtol=1e-14, atol=tolerance):
            break
    return [f"{value:z,.12g}" if abs(value) < 1e9 else f"{value:.{digits}g}" for value in rounded]


def steps_scale(axis: Axes, budgets: Sequence[int]) -> None:
    """Logarithmic if the agents' budgets are far apart."""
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


def _tidy(axis: Axes, which: Literal["x", "y"]) -> None:
    axis.grid(axis=which, alpha=0.25)
    axis.spines[["top", "right"]].set_visible(False)


def text_width(text: str, size: float = 10) -> float:
    """In inches, at a font size in points. A character of a wide script counts as a square."""
    narrow = "".join(character if ord(character) < 0x2E80 else "W" for character in text)
    font = FontProperties(size=size)
    with warnings.catch_warnings(action="ignore"):  # saving looks for the fonts that are missing
        widths = [
            text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
            for line in narrow.split("\n")
        ]
    return 1.05 * max(widths) / 72  # hinting widens text on a screen


def wrapped(text: str, inches: float, size: float = 10) -> str:
    """Users' text, broken into lines of at most that width, and kept from being mathematics."""
    lines = [""]
    for word in text.split(" "):
        joined = f"{lines[-1]} {word}".lstrip()
        if text_width(joined, size) <= inches:
            lines[-1] = joined
            continue
        while (width := text_width(word, size)) > inches:
            cut = max(1, int(len(word) * inches / width))
            while cut > 1 and text_width(word[:cut], size) > inches:
                cut -= 1
            lines.append(word[:cut])
            word = word[cut:]
        lines.append(word)
    return literal("\n".join(filter(None, lines)))


def text_height(text: str, size: float = 10) -> float:
    """In inches."""
    return (text.count("\n") + 1) * 1.25 * size / 72


def add_title(axis: Axes, title: str, inches: float) -> None:
    text = wrapped(title, inches)
    axis.set_title(text, fontsize=10)
    figure: Any = axis.figure
    _grow(figure, text_height(text) - text_height(""))


def add_legend(figure: Figure, entries: Mapping[str, Artist]) -> None:
    """Above the figure, in as many columns as fit."""
    if not entries:
        return
    size, mark_width, room = 9, 0.75, figure.get_figwidth() - 0.2
    labels = [wrapped(label, room / 2 - mark_width, size) for label in entries]
    widths = np.array([text_width(label, size) + mark_width for label in labels])
    columns = next(
        number
        for number in range(min(len(labels), 8), 0, -1)
        if number == 1 or sum(column.max() for column in np.array_split(widths, number)) <= room
    )
    heights = np.array([text_height(label, size) + 0.07 for label in labels])
    _grow(figure, max(column.sum() for column in np.array_split(heights, columns)) + 0.1)
    # Matplotlib 3.8 drops an entry whose label starts with "_", so the labels go in afterwards.
    legend = figure.legend(
        list(entries.values()),
        ["entry"] * len(entries),
        frameon=False,
        loc="outside upper center",
        ncols=columns,
        fontsize=size,
        handlelength=2.8,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def add_caption(figure: Figure, caption: str) -> None:
    """Below the figure, what its marks and blanks mean."""
    if caption:
        text = wrapped(caption, figure.get_figwidth() - 0.4, 8.5)
        figure.supxlabel(text, fontsize=8.5, color="0.3")
        _grow(figure, text_height(text, 8.5) + 0.1)


def _grow(figure: Figure, inches: float) -> None:
    figure.set_figheight(figure.get_figheight() + inches)
