"""Figures of episodes and of policies. They need no display and leave pyplot's state alone."""

from collections.abc import Mapping, Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from maint_envs.arrays import Array, Floats, Ints
from maint_envs.dynamics import Trace
from maint_envs.finite import Slice

BLUE, GREEN, RED, GREY = "#0072B2", "#009E73", "#D55E00", "#E4E4E4"
_MAX_ROWS = 12


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def pixels(figure: Figure) -> Array:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def timeline(names: Sequence[str], times: Floats, trace: Trace, failed: Array) -> Figure:
    """The condition of the first components over time, with failures and replacements."""
    names = names[:_MAX_ROWS]
    figure = Figure(figsize=(8, 1.2 + 0.8 * len(names)), dpi=80, layout="constrained")
    axes = figure.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0]
    for j, (axis, name) in enumerate(zip(axes, names, strict=True)):
        before, after = trace.before[:, j], trace.after[:, j]
        axis.plot(times.repeat(2), np.column_stack([before, after]).ravel(), color=BLUE)
        axis.plot(times[-1], before[-1], ".", color=BLUE)
        planned = trace.renewed[:, j] & ~failed[:, j]
        axis.plot(times[planned], before[planned], "o", color=GREEN, label="replaced")
        axis.plot(times[failed[:, j]], before[failed[:, j]], "X", color=RED, ms=9, label="failed")
        axis.set_ylabel(literal(name), rotation=0, ha="right", va="center")
        axis.set_ylim(0, 1.25 * before.max() or 1)
        axis.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel("time since the first decision")
    figure.suptitle(trace.quantity, x=0.01, ha="left")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="upper right", ncols=2, frameon=False)
    return figure


def policy_map(
    slices: Sequence[Slice],
    action_names: Sequence[str],
    actions: Mapping[str, Sequence[Ints]],
    visited: Mapping[str, Sequence[Array]],
) -> Figure:
    """One row of panels per policy. `actions` has a grid per slice, negative where blank."""
    used = np.unique(np.concatenate([grid.ravel() for row in actions.values() for grid in row]))
    used = used[used >= 0]
    colours = np.ones((len(action_names) + 1, 3))  # the last, white, is for blank cells
    colours[used] = _palette(len(used))
    width = max(2.9 * len(slices), 9)
    columns = max(1, int(width / (0.8 + 0.075 * max(len(action_names[a]) for a in used))))
    height = 3.1 * len(actions) + 0.25 * (len(used) // columns + 2)
    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    rows = figure.subfigures(len(actions), 1, squeeze=False)[:, 0]
    for row, name in zip(rows, actions, strict=True):
        row.suptitle(literal(name), fontweight="bold")
        axes = row.subplots(1, len(slices), squeeze=False)[0]
        for axis, cut, grid, seen in zip(axes, slices, actions[name], visited[name], strict=True):
            _panel(axis, cut, colours[grid], grid >= 0, seen)
    legend = [Patch(color=tuple(colours[a]), label=literal(action_names[a])) for a in used]
    dot = Line2D([], [], marker=".", ls="", color="black", label="often visited")
    figure.legend(
        handles=[*legend, dot], loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
    return figure


def _panel(axis: Axes, cut: Slice, image: Floats, shown: Array, visited: Array) -> None:
    axis.imshow(image, origin="lower", aspect="auto", interpolation="nearest")
    y, x = np.nonzero(visited)
    axis.plot(x, y, ".", color="black", ms=3)
    axis.set_title(literal(cut.title), fontsize=9)
    for ruler, label, ticks, filled, limit in (
        (axis.xaxis, cut.x_label, cut.x_ticks, shown.any(axis=0), axis.set_xlim),
        (axis.yaxis, cut.y_label, cut.y_ticks, shown.any(axis=1), axis.set_ylim),
    ):
        names = dict(enumerate(map(literal, ticks)))
        last = np.flatnonzero(filled).max(initial=0)
        limit(-0.5, last + 0.5)
        ruler.set_label_text(literal(label), fontsize=9)
        ruler.set_major_locator(MaxNLocator(12 if ruler is axis.yaxis else 6, integer=True))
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
