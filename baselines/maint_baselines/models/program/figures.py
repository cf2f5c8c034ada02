"""Pictures of a program."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from maint_envs.base import Floats
from maint_envs.figures import BLUE, RED, literal
from maint_envs.models.program import ProgramDynamics, survey

_NAMED = 10  # components up to which each gets a label


def costs(dynamics: ProgramDynamics, cost: float) -> Figure:
    """Cost against the interval, each component being attended at its best down."""
    problem = dynamics.problem
    longest = problem.max_interval or 3 * dynamics.interval
    intervals = np.linspace(longest / 200, longest, 200)
    own = survey(problem, intervals)[0].min(axis=2)
    total = problem.down_cost / intervals + own.sum(axis=1)
    figure = Figure(figsize=(11, 4.5), dpi=110, layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    for name, curve in zip(problem.components, own.T, strict=True):
        left.plot(intervals, curve, label=literal(name), lw=1.5 if own.shape[1] <= _NAMED else 0.5)
    left.set(title="Each component", ylim=(0, 1.6 * own[total.argmin()].max() or 1))
    if own.shape[1] <= _NAMED:
        left.legend(frameon=False, fontsize=9, ncols=2)
    right.plot(intervals, total, color=BLUE)
    right.plot(
        dynamics.interval, cost, "o", color=RED, label=f"{cost:,.6g} at {dynamics.interval:g}"
    )
    right.set(title="In total, with the downs", ylim=(0, 2 * cost or 1))
    right.legend(frameon=False)
    for axis in (left, right):
        axis.set(xlabel="interval between downs", ylabel="cost per unit of time")
        axis.grid(alpha=0.25)
        axis.spines[["top", "right"]].set_visible(False)
    return figure


def attendance(names: Sequence[str], shares: Mapping[str, Floats]) -> Figure:
    """For each policy, how often a component that has not failed is attended, by its downs."""
    height = 1.6 + 0.35 * min(len(names), 30)
    figure = Figure(figsize=(2.5 + 3.5 * len(shares), height), dpi=110, layout="constrained")
    axes = figure.subplots(1, len(shares), sharey=True, squeeze=False)[0]
    for axis, (title, share) in zip(axes, shares.items(), strict=True):
        extent = 0.5, share.shape[1] + 0.5, len(names) - 0.5, -0.5
        # Attendance ends a cycle, so no later down is met.
        met = np.cumsum(share == 1, axis=1) - (share == 1) == 0
        shown = np.where(met, share, np.nan)
        image = axis.imshow(shown, cmap="cividis_r", vmin=0, vmax=1, aspect="auto", extent=extent)
        axis.set(title=literal(title), xlabel="downs since attended")
        axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    stride = len(names) // 30 + 1
    axes[0].set_yticks(range(0, len(names), stride), list(map(literal, names[::stride])))
    figure.colorbar(image, ax=axes, label="share attended")
    return figure
