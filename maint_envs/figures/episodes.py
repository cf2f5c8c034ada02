"""The condition of components over an episode."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Dynamics, Renders, Trace, ability, trace_of
from maint_envs.figures.canvas import BLUE, GREEN, RED, house_style
from maint_envs.figures.page import LINE, MARGIN, SIZE, Page
from maint_envs.figures.text import number_ticks, wrap

_MAX_ROWS = 12
# Fixed, so that all frames of a video have one size and their axes stay in place.
_WIDTH, _NAME_WIDTH, _LEFT, _RIGHT, _ROW = 560, 85, 165, 45, 52


def episode_figure(dynamics: Dynamics[Any], times: Floats, states: Array, actions: Ints) -> Figure:
    """The model's own figure of these decisions, or a timeline. The last state has no action."""
    if renderer := ability(dynamics, Renders):
        with house_style():
            return renderer.figure(times, states, actions)
    return timeline(times, trace_of(dynamics, states, actions))


@house_style()
def timeline(times: Floats, trace: Trace) -> Figure:
    """The condition of the first components over time, with failures and replacements.

    Args:
        times: (decisions,).
    """
    names, page, width = trace.names[:_MAX_ROWS], Page(_WIDTH), _WIDTH - _LEFT - _RIGHT
    omitted = (
        f" (the first {len(names)} of {len(trace.names):,})"
        if len(names) < len(trace.names)
        else ""
    )
    page.heading(MARGIN, page.top + LINE / 2, trace.quantity + omitted, _WIDTH - 2 * MARGIN)
    page.top += 2 * LINE
    span = times[-1] - times[0] or 1
    start, end = times[0] - 0.02 * span, times[0] + 1.02 * span
    ticks, labels = number_ticks(start, end, width, SIZE)
    for column, name in enumerate(names):
        before, after = trace.before[:, column], trace.after[:, column]
        failed = trace.failed[:, column]
        planned = trace.renewed[:, column] & ~failed
        axis = page.panel(_LEFT, page.top, width, _ROW)
        axis.plot(times.repeat(2), np.column_stack([before, after]).ravel(), color=BLUE)
        axis.plot(times[-1], before[-1], ".", color=BLUE)
        axis.plot(times[planned], before[planned], "o", color=GREEN)
        axis.plot(times[failed], before[failed], "X", color=RED, ms=9)
        low, high = min(0, before.min()), 1.25 * before.max() if before.max() > 0 else 1
        axis.set_yticks(*number_ticks(low, high, _ROW, SIZE, upright=True))
        axis.set_xticks(ticks, labels if column == len(names) - 1 else [""] * len(ticks))
        axis.set(xlim=(start, end), ylim=(low, high))
        lines = wrap(name, _NAME_WIDTH, SIZE, most=4)
        for place, line in enumerate(lines):
            page.text(MARGIN, page.top + _ROW / 2 + LINE * (place - (len(lines) - 1) / 2), line)
        page.top += _ROW + LINE
    page.text(_LEFT + width / 2, page.top + LINE, "time since the first decision", ha="center")
    page.top += 2 * LINE
    marks: list[tuple[str, dict[str, Any]]] = [
        ("attended", {"marker": "o", "color": GREEN}),
        ("failed", {"marker": "X", "color": RED, "ms": 9}),
    ]
    page.key(marks if trace.renewed.any() or trace.failed.any() else [])
    return page.finish()
