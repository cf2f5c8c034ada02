"""What the report's figures share: rows of names, and a panel for each task."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from maint_experiments.figures import new_figure, styles, text_height, wrapped
from maint_experiments.report.rows import Result, agents_in, rules_in

MAX_PANELS = 60
WIDTH = 9.0  # inches
Styles = dict[str, dict[str, Any]]


def policy_styles(rows: Sequence[Result]) -> Styles:
    return styles([*agents_in(rows), *rules_in(rows)])


def panels(titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """A figure with a titled panel for each, up to three abreast."""
    columns = 2 if len(titles) == 4 else min(len(titles), 3)
    lines = math.ceil(len(titles) / columns)
    width = max(WIDTH, 3.8 * columns)
    texts = [wrapped(title, width / columns - 1.3) for title in titles]
    height = (3.8 if columns == 1 else 2.9) + max(map(text_height, texts))
    figure = new_figure(width, lines * height)
    axes = [figure.add_subplot(lines, columns, place + 1) for place in range(len(titles))]
    for axis, text in zip(axes, texts, strict=True):
        axis.set_title(text, fontsize=10)
    return figure, axes


def row_edges(labels: Sequence[str], least_height: float) -> list[float]:
    """`(rows + 1,)` in inches from the top, so that each row has room for its wrapped label."""
    heights = [max(text_height(label) + 0.12, least_height) for label in labels]
    return [0.0, *np.cumsum(heights)]


def name_rows(axis: Axes, labels: Sequence[str], edges: Sequence[float]) -> list[float]:
    """Label and shade the rows of an axis, and return their middles."""
    middles = [(edges[row] + edges[row + 1]) / 2 for row in range(len(labels))]
    for row in range(1, len(labels), 2):
        axis.axhspan(edges[row], edges[row + 1], color="0.96", zorder=0)
    axis.set_yticks(middles, labels)
    axis.set_ylim(edges[-1], 0)
    axis.tick_params(axis="y", length=0)
    return middles


def cut_off(count: int) -> str:
    """For the caption of a figure that has this many panels or rows to show."""
    return f" Only the first {MAX_PANELS} of {count:,} are shown." if count > MAX_PANELS else ""
