"""The condition of components over an episode."""

import numpy as np
from matplotlib.figure import Figure

from maint_envs.base import Floats
from maint_envs.core import Trace
from maint_envs.figures.canvas import BLUE, GREEN, RED, literal

_MAX_ROWS = 12


def timeline(times: Floats, trace: Trace) -> Figure:
    """The condition of the first components over time, with failures and replacements."""
    names, failed = trace.names[:_MAX_ROWS], trace.failed
    figure = Figure(figsize=(8, 1.2 + 0.8 * len(names)), dpi=80, layout="constrained")
    axes = figure.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0]
    for j, (axis, name) in enumerate(zip(axes, names, strict=True)):
        before, after = trace.before[:, j], trace.after[:, j]
        axis.plot(times.repeat(2), np.column_stack([before, after]).ravel(), color=BLUE)
        axis.plot(times[-1], before[-1], ".", color=BLUE)
        planned = trace.renewed[:, j] & ~failed[:, j]
        axis.plot(times[planned], before[planned], "o", color=GREEN, label="attended")
        axis.plot(times[failed[:, j]], before[failed[:, j]], "X", color=RED, ms=9, label="failed")
        axis.set_ylabel(literal(name), rotation=0, ha="right", va="center")
        axis.set_ylim(min(0, before.min()), 1.25 * max(0, before.max()) or 1)
        axis.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel("time since the first decision")
    figure.suptitle(trace.quantity, x=0.01, ha="left")
    if trace.renewed.any() or failed.any():
        marks = axes[0].get_legend_handles_labels()
        figure.legend(*marks, loc="upper right", ncols=2, frameon=False)
    return figure
