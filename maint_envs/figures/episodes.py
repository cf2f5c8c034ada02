"""The condition of components over an episode."""

import numpy as np
from matplotlib.figure import Figure

from maint_envs.base import Floats
from maint_envs.core import Trace
from maint_envs.figures.canvas import BLUE, GREEN, RED
from maint_envs.figures.text import literal

_MAX_ROWS = 12


def timeline(times: Floats, trace: Trace) -> Figure:
    """The condition of the first components over time, with failures and replacements.

    Args:
        times: (decisions,).
    """
    names = trace.names[:_MAX_ROWS]
    figure = Figure(figsize=(8, 1.2 + 0.8 * len(names)), dpi=80, layout="constrained")
    axes = figure.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0]
    for column, (axis, name) in enumerate(zip(axes, names, strict=True)):
        before, after = trace.before[:, column], trace.after[:, column]
        failed = trace.failed[:, column]
        planned = trace.renewed[:, column] & ~failed
        sawtooth = np.column_stack([before, after]).ravel()
        axis.plot(times.repeat(2), sawtooth, color=BLUE)
        axis.plot(times[-1], before[-1], ".", color=BLUE)
        axis.plot(times[planned], before[planned], "o", color=GREEN, label="attended")
        axis.plot(times[failed], before[failed], "X", color=RED, ms=9, label="failed")
        axis.set_ylabel(literal(name), rotation=0, ha="right", va="center")
        top = 1.25 * before.max() if before.max() > 0 else 1
        axis.set_ylim(min(0, before.min()), top)
        axis.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel("time since the first decision")
    figure.suptitle(trace.quantity, x=0.01, ha="left")
    if trace.renewed.any() or trace.failed.any():
        marks = axes[0].get_legend_handles_labels()
        figure.legend(*marks, loc="upper right", ncols=2, frameon=False)
    return figure
