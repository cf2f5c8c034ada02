"""Panels, their headings, and scales whose labels leave each other room."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import FixedLocator, Locator, MaxNLocator

from maint_envs.figures.canvas import Sheet
from maint_envs.figures.text import LINE, SIZE, text_height, text_width, wrap

GAP_FLOOR = 1e-4  # gaps below this are drawn on a linear scale, so that zero shows
_MAX_GAP_TICKS = 7
_BOLD = 1.35  # how much wider a heading is than ordinary text, at most


def panels(
    titles: Sequence[str], width: float = 290, height: float = 210
) -> tuple[Sheet, list[Axes]]:
    """A figure with a titled panel for each, up to three abreast."""
    columns = 2 if len(titles) == 4 else min(len(titles), 3)
    rows, width = math.ceil(len(titles) / columns), max(650 / columns, width)
    texts = [wrap(title, width - 90) for title in titles]
    figure = Sheet(columns * width, max(rows * (height + max(map(text_height, texts))), 280))
    return figure, [
        figure.add_subplot(rows, columns, place, title=text) for place, text in enumerate(texts, 1)
    ]


def add_heading(axis: Axes, heading: str, remark: str, width: float) -> None:
    """A bold line above the panel, and a plain one below that."""
    axis.set_title(wrap(heading, width / _BOLD, most=1), loc="left", size=10, weight="bold", pad=22)
    axis.annotate(remark, (0, 1), (0, 8), "axes fraction", "offset points")


def number_scale(ruler: Axis, whole: bool = False) -> None:
    """Round numbers, written out: an offset at the end of an axis is easily missed."""
    bins: Any = 6 if isinstance(ruler, XAxis) else "auto"
    round_numbers = MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1)
    ruler.set_major_formatter("{x:z,.10g}")
    ruler.set_major_locator(_Uncrowded(round_numbers))


def name_scale(ruler: Axis, names: Sequence[str], places: Sequence[float] | None = None) -> None:
    """As many of the names as have room, at 0, 1 and so on unless `places` are given."""
    places = places or range(len(names))
    labels = {place: wrap(name, 100, most=1) for place, name in zip(places, names, strict=True)}
    ruler.set_major_formatter(partial(_label, labels))
    ruler.set_major_locator(_Uncrowded(FixedLocator(places)))
    # Ticks are blank until they are drawn, and by then their fonts must have been found.
    ruler.axes.text(0, 0, "".join(labels.values()), visible=False)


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
    ruler.set_major_formatter(lambda gap, _: f"{100 * gap:g}%")
    ruler.grid()


def _label(labels: dict[float, str], place: float, _: object) -> str:
    return labels.get(place, "")


class _Uncrowded(Locator):
    """Another's ticks, less those whose labels would touch the one before, at the size drawn."""

    def __init__(self, candidates: Locator) -> None:
        self._candidates = candidates

    def set_axis(self, axis: Any) -> None:
        self.axis = self._candidates.axis = axis

    def __call__(self) -> list[float]:
        ruler: Any = self.axis
        is_x = isinstance(ruler, XAxis)
        low, high = sorted(ruler.get_view_interval())
        ticks = [tick for tick in self._candidates() if low <= tick <= high]
        start, end, *scaled = ruler.get_transform().transform(np.array([low, high, *ticks]))
        length = ruler.axes.bbox.size[0 if is_x else 1] * 72 / ruler.figure.dpi
        needed: float = LINE
        if is_x and not ruler.majorTicks[0].label1.get_rotation():
            needed = SIZE + text_width(*ruler.get_major_formatter().format_ticks(ticks))
        kept, free_from = [], -math.inf
        for tick, place in zip(ticks, np.array(scaled) * length / (end - start), strict=True):
            if place >= free_from:
                kept.append(tick)
                free_from = place + needed
        if isinstance(self._candidates, FixedLocator):
            kept[-1:] = ticks[-1:]  # the last name, such as "failed", matters most
        return kept
