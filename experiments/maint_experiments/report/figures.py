"""The report's figures. An agent has one colour in all of them."""

import math
from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from maint_envs.base import Floats
from maint_envs.figures import literal
from maint_experiments.figures import (
    GAP,
    GAP_FLOOR,
    add_legend,
    gap_scale,
    labelled_lines,
    new_figure,
)
from maint_experiments.formatting import VISIBLE_GAP
from maint_experiments.report.results import (
    Result,
    Results,
    agents_in,
    by_policy,
    by_task,
    with_gap,
)
from maint_experiments.report.statistics import BEST_HEURISTIC, Overall, best_heuristic, profile

_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C564B")
_MARKERS, _GREY = "osD^v", "#777777"
_MAX_TASKS = 60
_LEGEND_WIDTH, _LEGEND_MARK_WIDTH = 130, 8  # in characters


def draw(results: Results, summaries: Sequence[Overall]) -> dict[str, Figure]:
    styles: dict[str, dict[str, Any]] = {}
    for number, agent in enumerate(agents_in(results.rows)):
        lap, colour = divmod(number, len(_PALETTE))
        styles[agent] = {"color": _PALETTE[colour], "marker": _MARKERS[lap % len(_MARKERS)]}
    figures = {
        "gaps": _gaps(results, styles),
        "overall": _overall(summaries, styles) if summaries else None,
        "profiles": _profiles(summaries, styles) if summaries else None,
        "curves": _curves(results, styles),
    }
    return {name: figure for name, figure in figures.items() if figure}


def _gaps(results: Results, styles: Mapping[str, Any]) -> Figure | None:
    tasks = list(by_task(with_gap(results.rows)).items())[:_MAX_TASKS]
    if not tasks:
        return None
    task_height = min(0.26 + 0.07 * len(styles), 1.2)
    figure = new_figure(9, 1.5 + len(tasks) * task_height)
    axis = figure.subplots()
    within_band = np.linspace(-0.5, 0.5, len(styles) + 2)[1:-1]
    offsets = dict(zip(styles, within_band, strict=True))
    for place, (_, rows) in enumerate(tasks):
        axis.axhspan(place - 0.5, place + 0.5, color="0.96" if place % 2 else "white", zorder=0)
        for policy, runs in by_policy(rows).items():
            gaps: Any = [row.gap for row in runs]
            if policy in styles:
                heights = [place + offsets[policy]] * len(gaps)
                axis.plot(gaps, heights, ls="", ms=5, alpha=0.7, label=policy, **styles[policy])
            elif policy != "optimal":
                axis.plot(gaps, place, "|", ms=14, mew=1.5, color=_GREY, label="heuristics")
            elif gaps[0] > VISIBLE_GAP:
                axis.plot(gaps, place, "k|", ms=22, mew=1.5, label="the oracle's policy")
    axis.set_yticks(range(len(tasks)), [literal(fill(task, 60)) for task, _ in tasks])
    axis.set(ylim=(len(tasks) - 0.5, -0.5), xlabel=f"{GAP}, one point a run")
    gap_scale(axis, "x")
    _legend(figure)
    return figure


def _overall(summaries: Sequence[Overall], styles: Mapping[str, Any]) -> Figure:
    figure = new_figure(9, 1.2 + 0.35 * len(summaries))
    axes = figure.subplots(1, 2, sharey=True)
    for place, summary in enumerate(summaries):
        style = styles.get(summary.policy, {"color": _GREY, "marker": "o"})
        for axis, estimate in zip(axes, (summary.gap, summary.closed), strict=True):
            if estimate:
                axis.plot(estimate.value, place, **style)
                if estimate.interval:
                    axis.plot(
                        estimate.interval, [place] * 2, lw=7, alpha=0.35, color=style["color"]
                    )
    names = [literal(fill(summary.policy, 45)) for summary in summaries]
    axes[0].set_yticks(range(len(summaries)), names)
    axes[0].set(ylim=(len(summaries) - 0.5, -0.5), xlabel="gap, interquartile mean")
    axes[1].set_xlabel("closed, interquartile mean")
    axes[1].grid(axis="x", alpha=0.25)
    gap_scale(axes[0], "x")
    return figure


def _profiles(summaries: Sequence[Overall], styles: Mapping[str, Any]) -> Figure:
    figure = new_figure(9, 4.2)
    axis = figure.subplots()
    run_gaps = np.concatenate([task for summary in summaries for task in summary.gaps])
    right_edge = 1.5 * max(run_gaps.max(), GAP_FLOOR)
    gaps = np.unique(np.r_[0, run_gaps.clip(0), right_edge])
    for summary in summaries:
        style: dict[str, Any] = {"color": _GREY, "ls": "--"}
        if summary.policy in styles:
            style = {"color": styles[summary.policy]["color"]}
        axis.step(gaps, profile(summary.gaps, gaps), where="post", label=summary.policy, **style)
    axis.set(xlabel=GAP, ylabel="share of runs within that gap", ylim=(0, 1.02))
    gap_scale(axis, "x")
    _legend(figure)
    return figure


def _curves(results: Results, styles: Mapping[str, Any]) -> Figure | None:
    scored = by_task(with_gap(results.rows))
    tasks = [(task, rows) for task, rows in scored.items() if any(map(results.curve, rows))]
    tasks = tasks[:_MAX_TASKS]
    if not tasks:
        return None
    columns = min(len(tasks), 3)
    lines = math.ceil(len(tasks) / columns)
    figure = new_figure(max(9, 3.7 * columns), 0.8 + 2.9 * lines)
    for place, (task, rows) in enumerate(tasks, 1):
        axis = figure.add_subplot(lines, columns, place)
        for policy, runs in by_policy(rows).items():
            if policy in styles:
                steps, gaps = _aligned_curves(results, runs)
                colour = styles[policy]["color"]
                axis.plot(steps, np.median(gaps, axis=0), ms=3, label=policy, **styles[policy])
                axis.fill_between(steps, gaps.min(0), gaps.max(0), color=colour, alpha=0.18, lw=0)
        best = best_heuristic(rows)
        if best and best.gap is not None:
            axis.axhline(best.gap, color=_GREY, ls="--", lw=1, label=BEST_HEURISTIC)
        exact = all(row.exact for row in rows if row.seed is not None)
        title = task if exact else f"{task} (simulated)"
        axis.set_title(literal(fill(title, 42)), fontsize=10)
        axis.set(xlabel="training steps", ylabel="gap")
        _steps_scale(axis, [row.steps for row in rows if row.steps])
        gap_scale(axis, "y")
    _legend(figure)
    return figure


def _aligned_curves(results: Results, runs: Sequence[Result]) -> tuple[Floats, Floats]:
    """The first run's steps, `(checkpoints,)`, and all gaps at those, `(runs, checkpoints)`."""
    curves = []
    for run in runs:
        points = [(point.steps, point.gap) for point in results.curve(run)]
        curves.append(np.array(points, float))
    steps = curves[0][:, 0]
    return steps, np.array([np.interp(steps, *curve.T) for curve in curves])


def _steps_scale(axis: Axes, budgets: Sequence[int]) -> None:
    """Logarithmic if the agents' budgets are far apart."""
    if max(budgets) > 5 * min(budgets):
        first_power = int(np.log10(min(budgets)) - 1)
        powers = np.arange(first_power, np.log10(max(budgets)) + 1)
        axis.set_xscale("symlog", linthresh=10**first_power, linscale=0.4)
        axis.set_xticks([0, *10.0**powers])
        axis.set_xlim(0, 1.3 * max(budgets))
    axis.xaxis.set_major_formatter(EngFormatter(sep=""))


def _legend(figure: Figure) -> None:
    """Above the figure, in as many columns as fit."""
    lines = labelled_lines(figure)
    if not lines:
        return
    characters = sum(len(label) + _LEGEND_MARK_WIDTH for label in lines)
    columns = max(1, _LEGEND_WIDTH * len(lines) // characters)
    add_legend(
        figure, lines, loc="outside upper center", ncols=min(columns, len(lines)), fontsize=9
    )
