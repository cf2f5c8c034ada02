"""Figures of the final policies' gaps: run by run, and across tasks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from maint_envs.figures import house_style
from maint_experiments.figures import (
    GAP,
    GAP_FLOOR,
    GREY,
    add_caption,
    add_legend,
    add_title,
    drawable,
    gap_scale,
    is_finite,
    new_figure,
    wrapped,
)
from maint_experiments.formatting import VISIBLE_GAP
from maint_experiments.report.panels import (
    MAX_PANELS,
    WIDTH,
    Styles,
    cut_off,
    name_rows,
    policy_styles,
    row_edges,
)
from maint_experiments.report.rows import OPTIMAL, Result, Results, by_policy, by_task
from maint_experiments.report.statistics import (
    BEST_HEURISTIC,
    MIN_SEEDS,
    Overall,
    best_heuristic,
    cells,
    profile,
)

_ORACLE = "the oracle's policy"
_SCALE = "The axis is logarithmic, and linear below 0.01%."
_TICK: dict[str, Any] = {"marker": "|", "ls": "", "ms": 14, "mew": 2}
_NAME_WIDTH = 2.8  # inches


@house_style()
def gaps(results: Results) -> Figure | None:
    """Every run's gap: a row for each task, or for each policy if there is one task."""
    tasks = {
        task: rows
        for task, rows in by_task(results.rows).items()
        if any(is_finite(row.gap) for row in rows)
    }
    if not tasks:
        return None
    styles = policy_styles(results.rows)
    if len(tasks) == 1:
        figure, caption = _gaps_by_policy(next(iter(tasks.values())), styles)
    else:
        figure, caption = _gaps_by_task(list(tasks.values()), styles)
    if blank := sum(not is_finite(row.gap) for row in results.rows):
        caption += f" Not drawn, as their gap is infinite, unknown or withheld: {blank:,} runs."
    add_caption(figure, f"{caption} {_SCALE}")
    return figure


def _gaps_by_policy(rows: Sequence[Result], styles: Styles) -> tuple[Figure, str]:
    runs_of = by_policy(rows)
    policies = [cell.policy for cell in cells(rows) if cell.policy != OPTIMAL] or [OPTIMAL]
    if OPTIMAL not in policies and _is_visible(runs_of.get(OPTIMAL, [])):
        policies.insert(0, OPTIMAL)
    shown = policies[:MAX_PANELS]
    labels = [wrapped(_ORACLE if name == OPTIMAL else name, _NAME_WIDTH) for name in shown]
    edges = row_edges(labels, 0.32)
    figure = new_figure(WIDTH, 1.0 + edges[-1])
    axis = figure.subplots()
    for policy, middle in zip(shown, name_rows(axis, labels, edges), strict=True):
        run_gaps = drawable(row.gap for row in runs_of[policy])
        style: dict[str, Any] = _TICK | {"color": GREY}
        if policy in styles:
            style = styles[policy] | {"ls": "", "ms": 6, "alpha": 0.7}
        axis.plot(run_gaps, [middle] * len(run_gaps), label=policy, **style)
    add_title(axis, rows[0].task, WIDTH - _NAME_WIDTH - 0.6)
    axis.set_xlabel(GAP)
    gap_scale(axis, "x")
    return figure, f"A point is one run, and a grey bar a heuristic.{cut_off(len(policies))}"


def _gaps_by_task(tasks: Sequence[Sequence[Result]], styles: Styles) -> tuple[Figure, str]:
    shown = tasks[:MAX_PANELS]
    labels = [wrapped(rows[0].task, _NAME_WIDTH) for rows in shown]
    edges = row_edges(labels, min(0.26 + 0.07 * len(styles), 1.2))
    figure = new_figure(WIDTH + 1, 0.7 + edges[-1])
    axis = figure.subplots()
    middles = name_rows(axis, labels, edges)
    entries: dict[str, Artist] = {}
    heuristic_names = []
    for place, rows in enumerate(shown):
        runs_of = by_policy(rows)
        heights = np.linspace(edges[place], edges[place + 1], len(styles) + 2)[1:-1]
        for (policy, style), height in zip(styles.items(), heights, strict=True):
            if run_gaps := drawable(row.gap for row in runs_of.get(policy, [])):
                points: dict[str, Any] = style | {"ls": "", "ms": 5, "alpha": 0.7, "label": policy}
                (entries[policy],) = axis.plot(run_gaps, [height] * len(run_gaps), **points)
        best = best_heuristic(rows)
        heuristic_names.append(best.policy if best else "")
        marks = {BEST_HEURISTIC: ([best] if best else [], GREY)}
        if _is_visible(runs_of.get(OPTIMAL, [])):
            marks[_ORACLE] = runs_of[OPTIMAL], "black"
        for label, (runs, colour) in marks.items():
            for gap in drawable(row.gap for row in runs):
                (entries[label],) = axis.plot(gap, middles[place], color=colour, **_TICK)
    axis.set_xlabel(GAP)
    gap_scale(axis, "x")
    caption = "A point is one run. An agent without points on a task was not run on it."
    if any(heuristic_names):
        right = axis.secondary_yaxis("right")
        right.set_ticks(middles, [wrapped(name, 2.0) for name in heuristic_names], color=GREY)
        right.tick_params(length=0)
        right.spines[:].set_visible(False)
        caption += " Each task's best heuristic is named on the right."
    order = [*styles, BEST_HEURISTIC, _ORACLE]
    add_legend(figure, {label: entries[label] for label in order if label in entries})
    return figure, caption + cut_off(len(tasks))


def _is_visible(optimal: Sequence[Result]) -> bool:
    return any((row.gap or 0) > VISIBLE_GAP for row in optimal)


def overall(summaries: Sequence[Overall], styles: Styles) -> Figure:
    labels = [wrapped(summary.policy, _NAME_WIDTH) for summary in summaries]
    edges = row_edges(labels, 0.35)
    figure = new_figure(WIDTH + 2, 0.7 + edges[-1])
    axes = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    middles = name_rows(axes[0], labels, edges)
    for middle, summary in zip(middles, summaries, strict=True):
        style: dict[str, Any] = styles.get(summary.policy, {"color": GREY, "marker": "o"})
        for axis, estimate in zip(axes, (summary.gap, summary.closed), strict=True):
            if estimate and is_finite(estimate.value):
                axis.plot(estimate.value, middle, **style)
                if estimate.interval:
                    band: dict[str, Any] = {"lw": 7, "alpha": 0.35, "solid_capstyle": "butt"}
                    axis.plot(estimate.interval, [middle] * 2, color=style["color"], **band)
    axes[0].set_xlabel("gap, interquartile mean")
    gap_scale(axes[0], "x")
    axes[1].set_xlabel("closed, interquartile mean")
    axes[1].xaxis.set_major_locator(MaxNLocator(3))
    axes[1].xaxis.set_major_formatter("{x:z.6g}")
    axes[1].grid(axis="x", alpha=0.25)
    axes[1].spines[["top", "right"]].set_visible(False)
    axes[1].tick_params(axis="y", length=0)
    add_caption(
        figure,
        f"A band is a 95% interval over the seeds. There is none with fewer than {MIN_SEEDS} "
        "seeds, equal runs or an infinite cost. A blank is a value that is infinite or unknown. "
        "The best heuristic is each task's own, as the table names it.",
    )
    return figure


def profiles(summaries: Sequence[Overall], styles: Styles) -> Figure:
    figure = new_figure(WIDTH, 3.9)
    axis = figure.subplots()
    run_gaps = np.concatenate([task for summary in summaries for task in summary.gaps])
    run_gaps = run_gaps[np.isfinite(run_gaps)]
    levels = np.unique(np.r_[0, run_gaps.clip(0), 1.5 * run_gaps.max(initial=GAP_FLOOR)])
    entries: dict[str, Artist] = {}
    for summary in summaries:
        style: dict[str, Any] = styles.get(summary.policy, {"color": GREY, "ls": "--"})
        style = {**style, "marker": ""}
        shares = profile(summary.gaps, levels)
        (entries[summary.policy],) = axis.step(levels, shares, where="post", **style)
    axis.set(xlabel=GAP, ylabel="share of runs within that gap", ylim=(0, 1.02))
    gap_scale(axis, "x")
    add_legend(figure, entries)
    add_caption(figure, f"Higher is better. Every task weighs the same. {_SCALE}")
    return figure
