"""The condition of components over an episode."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Dynamics, Trace, trace_of
from maint_envs.figures.axes import number_scale
from maint_envs.figures.canvas import BLUE, GREEN, RED, Sheet, house_style, symbol
from maint_envs.figures.text import wrap

_MAX_ROWS = 12


@house_style()
def episode_figure(dynamics: Dynamics[Any], times: Floats, states: Array, actions: Ints) -> Figure:
    """The model's own figure of these decisions, or a timeline. The last state has no action."""
    if figure := dynamics.episode_figure(times, states, actions):
        return figure
    return _timeline(times, trace_of(dynamics, states, actions))


def episode_rows(
    title: str, names: Sequence[str], marks: Mapping[str, Artist], caption: str = ""
) -> Sheet:
    """A figure with axes for each name, one below another along the same time."""
    figure = Sheet(640, 60 + 66 * len(names))
    figure.add_legend(marks)
    figure.add_caption(caption)
    axes = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    figure.fix_margins(left=175, right=45, top=26, bottom=38)
    for axis, name in zip(axes, names, strict=True):
        axis.set_ylabel(wrap(name, 90, most=4), rotation=0, ha="left", va="center")
        axis.yaxis.set_label_coords(-0.39, 0.5)
    axes[0].set_title(wrap(title, 360, most=1), loc="left", weight="bold")
    axes[-1].set_xlabel("time since the first decision")
    number_scale(axes[-1].xaxis)
    return figure


def _timeline(times: Floats, trace: Trace) -> Figure:
    """The condition of the first components over time, with failures and replacements."""
    names, title = trace.names[:_MAX_ROWS], trace.quantity
    if len(names) < len(trace.names):
        title += f" (the first {len(names)} of {len(trace.names):,})"
    marks = {"attended": symbol("o", GREEN), "failed": symbol("X", RED)}
    figure = episode_rows(title, names, marks)
    figure.legends[0].set_visible(bool((trace.renewed | trace.failed).any()))
    for column, axis in enumerate(figure.axes):
        before, after = trace.before[:, column], trace.after[:, column]
        failed = trace.failed[:, column]
        planned = trace.renewed[:, column] & ~failed
        axis.plot(times.repeat(2), np.column_stack([before, after]).ravel(), color=BLUE)
        axis.plot(times[-1], before[-1], ".", color=BLUE)
        axis.plot(times[planned], before[planned], "o", color=GREEN)
        axis.plot(times[failed], before[failed], "X", color=RED, ms=9)
        axis.set_ylim(min(0, before.min()), 1.25 * before.max() if before.max() > 0 else 1)
        number_scale(axis.yaxis)
    span = times[-1] - times[0] or 1
    figure.axes[0].set_xlim(times[0] - 0.02 * span, times[0] + 1.02 * span)
    return figure
