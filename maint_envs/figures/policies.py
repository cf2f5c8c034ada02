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
    """Each policy's panels. `actions` has a grid per plane, negative where blank."""
    used = np.unique(np.concatenate([grid.ravel() for row in actions.values() for grid in row]))
    looks = {action: legend(action) for action in used[used >= 0].tolist()}
    names = list(dict.fromkeys(name for name, _ in looks.values()))
    palette = dict(zip(names, _palette(len(names)), strict=True))
    colours = np.ones((max(looks, default=0) + 2, 3))  # the last, white, is for blank cells
    for action, (name, _) in looks.items():
        colours[action] = palette[name]
    texts = {action: text for action, (_, text) in looks.items() if text}

    alone = len(planes) == 1  # then the policies stand side by side, and large
    side = 6.2 if alone else 3.8 if texts else 2.9
    shape = (1, len(actions)) if alone else (len(actions), 1)
    width = max(side * len(planes) * shape[1], 7.5 if alone else 9)
    columns = max(1, int(width / (0.8 + 0.075 * max(map(len, names), default=0))))
    height = (side + 0.2) * shape[0] + 0.25 * (len(names) // columns + 2)
    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    for part, name in zip(figure.subfigures(*shape, squeeze=False).flat, actions, strict=True):
        part.suptitle(literal(name), fontweight="bold")
        axes = part.subplots(1, len(planes), squeeze=False)[0]
        for axis, plane, grid, seen in zip(axes, planes, actions[name], visited[name], strict=True):
            _panel(axis, plane, colours[grid], grid >= 0)
            _marks(axis, grid, texts, seen, side)
    handles: list[Any] = [Patch(color=tuple(palette[name]), label=literal(name)) for name in names]
    handles.append(Line2D([], [], marker=".", ls="", color="black", label="often visited"))
    figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
    return figure


def _marks(axis: Axes, grid: Ints, texts: Mapping[int, str], visited: Array, side: float) -> None:
    """Dots on the cells often visited, and the actions' texts: in every cell while they fit."""
    rows, columns = np.nonzero(grid >= 0)
    cells = max(rows.max(initial=0), columns.max(initial=0)) + 1
    y, x = np.nonzero(visited)
    corner = 0.36 if texts else 0
    axis.plot(x - corner, y + corner, ".", color="black", ms=min(3, 20 * side / cells))
    stride = int(np.ceil(cells / (5.2 * side)))
    size = min(10, 24 * side * stride / cells)
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True) if texts else ():
        if row % stride == column % stride == stride // 2 and grid[row, column] in texts:
            text = literal(texts[grid[row, column]])
            axis.text(column, row, text, ha="center", va="center", fontsize=size)


def _panel(axis: Axes, cut: Plane, image: Floats, shown: Array) -> None:
    axis.imshow(image, origin="lower", aspect="auto", interpolation="nearest")
    axis.set_title(literal(cut.title), fontsize=9)
    for ruler, label, ticks, filled, limit in (
        (axis.xaxis, cut.x_label, cut.x_ticks, shown.any(axis=0), axis.set_xlim),
        (axis.yaxis, cut.y_label, cut.y_ticks, shown.any(axis=1), axis.set_ylim),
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
    """Distinct colours; the first, for the most passive action, is grey."""
    vivid = np.delete(mpl.colormaps["tab20"](np.arange(20)), [14, 15], axis=0)
    rest = mpl.colormaps["tab20b"](np.arange(20))
    colours = np.vstack([mpl.colors.to_rgba(GREY), vivid[::2], vivid[1::2], rest])[:, :3]
    if count > len(colours):
        colours = np.vstack([colours[:1], mpl.colormaps["turbo"](np.linspace(0, 1, count))[:, :3]])
    return colours[:count]
