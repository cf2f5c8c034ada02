"""Which action a policy takes, over planes of states."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Plane
from maint_envs.figures.canvas import GREY, literal


def policy_map(
    planes: Sequence[Plane],
    legend: Callable[[int], tuple[str, str]],
    actions: Mapping[str, Sequence[Ints]],
    visited: Mapping[str, Sequence[Array]],
) -> Figure:
    """Each policy's panels.

    Args:
        legend: for an action, the name of its colour and the text in its cells.
        actions: by policy, a (y, x) grid for each plane; negative where blank.
        visited: likewise, whether the policy often comes to the cell.
    """
    cells = [grid.ravel() for grids in actions.values() for grid in grids]
    used = np.unique(np.concatenate(cells))
    looks = {action: legend(action) for action in used[used >= 0].tolist()}
    names = list(dict.fromkeys(name for name, _ in looks.values()))
    palette = dict(zip(names, _palette(len(names)), strict=True))
    colours = np.ones((max(looks, default=0) + 2, 3))  # the last, white, is for blank cells
    for action, (name, _) in looks.items():
        colours[action] = palette[name]
    texts = {action: text for action, (_, text) in looks.items() if text}

    alone = len(planes) == 1  # then the policies stand side by side, and large
    if alone:
        side, rows, columns, least_width = 6.2, 1, len(actions), 7.5
    else:
        side = 3.8 if texts else 2.9
        rows, columns, least_width = len(actions), 1, 9
    width = max(side * len(planes) * columns, least_width)
    entry_width = 0.8 + 0.075 * max(map(len, names), default=0)
    legend_columns = max(1, int(width / entry_width))
    legend_height = 0.25 * (len(names) // legend_columns + 2)
    height = (side + 0.2) * rows + legend_height
    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    subfigures = figure.subfigures(rows, columns, squeeze=False)
    for subfigure, name in zip(subfigures.flat, actions, strict=True):
        subfigure.suptitle(literal(name), fontweight="bold")
        axes = subfigure.subplots(1, len(planes), squeeze=False)[0]
        panels = zip(axes, planes, actions[name], visited[name], strict=True)
        for axis, plane, grid, often_visited in panels:
            _panel(axis, plane, colours[grid], grid >= 0)
            _marks(axis, grid, texts, often_visited, side)
    handles: list[Any] = [Patch(color=tuple(palette[name]), label=literal(name)) for name in names]
    handles.append(Line2D([], [], marker=".", ls="", color="black", label="often visited"))
    figure.legend(
        handles=handles, loc="outside lower center", ncols=legend_columns, frameon=False, fontsize=9
    )
    return figure


def _marks(axis: Axes, grid: Ints, texts: Mapping[int, str], visited: Array, side: float) -> None:
    """Dots on the cells often visited, and the actions' texts: in every cell while they fit.

    `grid` and `visited` are (y, x), and `side` is the panel's, in inches.
    """
    rows, columns = np.nonzero(grid >= 0)
    cells = max(rows.max(initial=0), columns.max(initial=0)) + 1
    y, x = np.nonzero(visited)
    corner = 0.36 if texts else 0
    axis.plot(x - corner, y + corner, ".", color="black", ms=min(3, 20 * side / cells))
    if not texts:
        return
    stride = int(np.ceil(cells / (5.2 * side)))
    size = min(10, 24 * side * stride / cells)
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        on_stride = row % stride == column % stride == stride // 2
        if on_stride and grid[row, column] in texts:
            text = literal(texts[grid[row, column]])
            axis.text(column, row, text, ha="center", va="center", fontsize=size)


def _panel(axis: Axes, plane: Plane, image: Floats, shown: Array) -> None:
    """Draw `image`, (y, x, 3), as far as the last cell that is `shown`, (y, x)."""
    axis.imshow(image, origin="lower", aspect="auto", interpolation="nearest")
    axis.set_title(literal(plane.title), fontsize=9)
    for ruler, label, ticks, filled, limit in (
        (axis.xaxis, plane.x_label, plane.x_ticks, shown.any(axis=0), axis.set_xlim),
        (axis.yaxis, plane.y_label, plane.y_ticks, shown.any(axis=1), axis.set_ylim),
    ):
        names = dict(enumerate(map(literal, ticks)))
        last = np.flatnonzero(filled).max(initial=0)
        limit(-0.5, last + 0.5)
        ruler.set_label_text(literal(label), fontsize=9)
        ruler.set_major_locator(
            MaxNLocator(12 if ruler is axis.yaxis else 6, integer=True, min_n_ticks=1)
        )
        ruler.set_major_formatter(FuncFormatter(lambda at, _, names=names: names.get(at, "")))
        ruler.set_tick_params(labelsize=8)


def _palette(count: int) -> Floats:
    """(count, 3): distinct colours; the first, for the most passive action, is grey."""
    vivid = np.delete(mpl.colormaps["tab20"](np.arange(20)), [14, 15], axis=0)
    rest = mpl.colormaps["tab20b"](np.arange(20))
    colours = np.vstack([mpl.colors.to_rgba(GREY), vivid[::2], vivid[1::2], rest])[:, :3]
    if count > len(colours):
        colours = np.vstack([colours[:1], mpl.colormaps["turbo"](np.linspace(0, 1, count))[:, :3]])
    return colours[:count]
