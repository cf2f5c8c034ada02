"""The figure of learning curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from maint_envs.base import Floats
from maint_envs.figures import house_style
from maint_experiments.figures import (
    GREY,
    add_caption,
    add_legend,
    drawable,
    gap_scale,
    is_finite,
    number_scale,
    steps_scale,
)
from maint_experiments.report.panels import MAX_PANELS, cut_off, panels, policy_styles
from maint_experiments.report.rows import Result, Results, by_policy, by_task
from maint_experiments.report.statistics import best_heuristic
from maint_experiments.runs import Point

_CAPTION = (
    "A line is the median over the seeds, and its band their range. It is blank where a seed has "
    "no finite score. An agent read from a CSV file, as the reference is, has no curve: a hollow "
    "mark is its final median. Level lines are the best heuristic and any rules."
)


@house_style()
def curves(results: Results) -> Figure | None:
    """A panel for each task that has a curve: of gaps, or of costs if it has no gaps."""
    tasks = [rows for rows in by_task(results.rows).values() if any(map(results.curve, rows))]
    if not tasks:
        return None
    shown = tasks[:MAX_PANELS]
    styles = policy_styles(results.rows)
    figure, axes = panels([_title(rows, results) for rows in shown])
    entries: dict[str, Artist] = {}
    for axis, rows in zip(axes, shown, strict=True):
        measure = "gap" if any(is_finite(row.gap) for row in rows) else "cost"
        for policy, runs in by_policy(rows).items():
            if policy not in styles:
                continue
            style: dict[str, Any] = styles[policy] | {"label": policy}
            run_curves = [results.curve(run) for run in runs]
            final = np.median(drawable(getattr(run, measure) for run in runs))
            if all(run_curves):
                steps, values = _aligned(run_curves, measure)
                (entries[policy],) = axis.plot(steps, np.median(values, axis=0), ms=3, **style)
                band = values.min(axis=0), values.max(axis=0)
                axis.fill_between(steps, *band, color=style["color"], alpha=0.18, lw=0)
            elif is_finite(final) and runs[0].own_rule:
                style["marker"] = ""
                entries[policy] = axis.axhline(final, lw=1.2, **style)
            elif is_finite(final):
                budget = np.median([run.steps or 0 for run in runs])
                style["ls"] = ""
                (mark,) = axis.plot(budget, final, ms=7, mfc="none", **style)
                entries.setdefault(policy, mark)
        best = best_heuristic(rows)
        if best and is_finite(level := getattr(best, measure)):
            line = axis.axhline(level, color=GREY, ls="--", lw=1)
            entries["best heuristic, named in the title"] = line
        axis.set(xlabel="training steps", ylabel=measure)
        steps_scale(axis, [row.steps for row in rows if row.steps])
        (gap_scale if measure == "gap" else number_scale)(axis, "y")
    add_legend(figure, entries)
    add_caption(figure, _CAPTION + cut_off(len(tasks)))
    return figure


def _title(rows: Sequence[Result], results: Results) -> str:
    """It says which of the curves are simulated."""
    curved = [row for row in rows if results.curve(row)]
    simulated = dict.fromkeys(row.policy for row in curved if not row.exact)
    remarks = []
    if simulated:
        is_all = not any(row.exact for row in curved)
        remarks.append("simulated" if is_all else f"simulated: {', '.join(simulated)}")
    if best := best_heuristic(rows):
        remarks.append(f"heuristic: {best.policy}")
    return f"{rows[0].task} ({'; '.join(remarks)})" if remarks else rows[0].task


def _aligned(run_curves: Sequence[Sequence[Point]], measure: str) -> tuple[Floats, Floats]:
    """The longest curve's steps, `(checkpoints,)`, and all values there, `(runs, checkpoints)`.

    Before a run's first checkpoint its value is NaN; after its last, it is its final one.
    """
    steps = np.array([point.steps for point in max(run_curves, key=len)], float)
    steps = np.unique(np.r_[steps, max(curve[-1].steps for curve in run_curves)])
    values = []
    for curve in run_curves:
        scores = drawable(getattr(point, measure) for point in curve)
        values.append(np.interp(steps, [point.steps for point in curve], scores, left=np.nan))
    return steps, np.array(values)
