"""The figure of cost against a number that a grid varies."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from maint_envs.figures import house_style
from maint_experiments.figures import (
    GREY,
    add_caption,
    add_legend,
    drawable,
    is_finite,
    number_labels,
    number_scale,
    styles,
    text_width,
    wrapped,
)
from maint_experiments.report.panels import MAX_PANELS, Styles, cut_off, panels, policy_styles
from maint_experiments.report.results_file import grid_columns
from maint_experiments.report.rows import Result, Results, by_task
from maint_experiments.report.statistics import best_heuristic

Series = dict[float, list[Result]]  # the runs at each of the grid's values
_OPTIMUM = "optimum (the oracle's bound)"
_HEURISTIC_MARKERS = "x+1234"
_CAPTION = (
    "An agent's line is its median over the seeds, and its band their range. It is blank where "
    "there is no run or no finite cost. Grey lines are the heuristics that are best somewhere."
)


class _Panel(NamedTuple):
    title: str
    lines: dict[str, Series]  # by policy
    tasks: Series  # all rows of the task at each value, for the optimum and the heuristics


def numeric_keys(rows: Sequence[Result]) -> list[str]:
    """The headings in results.csv of the grids over at least two numbers."""
    return [
        heading for (over, key), heading in grid_columns(rows).items() if _series(rows, over, key)
    ]


@house_style()
def cost_against(results: Results, heading: str) -> Figure:
    """`heading` is one of `numeric_keys`."""
    rows = results.rows
    over, key = next(column for column, name in grid_columns(rows).items() if name == heading)
    series = _series(rows, over, key)
    if over == "problem":
        all_panels = [_problem_panel(title, points) for title, points in series.items()]
        line_styles = policy_styles(rows)
    else:
        all_panels = _agent_panels(rows, series)
        line_styles = styles(dict.fromkeys(name for panel in all_panels for name in panel.lines))
    shown = all_panels[:MAX_PANELS]
    figure, axes = panels([panel.title for panel in shown])
    width = figure.get_figwidth() / axes[0].get_gridspec().ncols - 1.4  # type: ignore[union-attr]
    entries: dict[str, Artist] = {}
    heuristic_styles: Styles = {}
    for axis, panel in zip(axes, shown, strict=True):
        values = sorted(panel.tasks)
        for policy, points in panel.lines.items():
            entries[policy] = _line(axis, values, points, line_styles[policy] | {"label": policy})
        for policy, points in _best_heuristics(panel.tasks).items():
            marker = _HEURISTIC_MARKERS[len(heuristic_styles) % len(_HEURISTIC_MARKERS)]
            style = {"color": GREY, "ls": "--", "lw": 1, "marker": marker, "label": policy}
            entries[policy] = _line(
                axis, values, points, heuristic_styles.setdefault(policy, style)
            )
        bounds = drawable(_bound(panel.tasks[value]) for value in values)
        if any(map(is_finite, bounds)):
            (entries[_OPTIMUM],) = axis.plot(values, bounds, "k.-", lw=1, label=_OPTIMUM, zorder=1)
        axis.set(xlabel=wrapped(key, width), ylabel="cost")
        number_scale(axis, "y")
        _value_scale(axis, values, width)
    add_legend(figure, entries)
    add_caption(figure, _CAPTION + cut_off(len(all_panels)))
    return figure


def _series(rows: Sequence[Result], over: str, key: str) -> dict[str, Series]:
    """By label, each set of runs between which only `key` varies."""
    groups: dict[tuple[str, str], Series] = {}
    for row in rows:
        for point in row.grids:
            value = point.values.get(key)
            if point.over == over and isinstance(value, int | float) and type(value) is not bool:
                others = (
                    f"{name}={json.dumps(other, ensure_ascii=False)}"
                    for name, other in point.values.items()
                    if name != key
                )
                label = " ".join([point.family, *others])
                runs = groups.setdefault((label, point.source), {}).setdefault(value, [])
                if not runs or runs[-1] is not row:
                    runs.append(row)
    # Two sources may mean different things by one label, so only equal series are joined.
    series: dict[str, Series] = {}
    for (label, source), points in groups.items():
        if len(points) > 1 and series.setdefault(label, points) != points:
            series[f"{label} [{source}]"] = points
    return series


def _problem_panel(title: str, tasks: Series) -> _Panel:
    lines: dict[str, Series] = {}
    for value, rows in tasks.items():
        for row in rows:
            if row.seed is not None or row.own_rule:
                lines.setdefault(row.policy, {}).setdefault(value, []).append(row)
    return _Panel(title, lines, tasks)


def _agent_panels(rows: Sequence[Result], series: Mapping[str, Series]) -> list[_Panel]:
    rows_of_task = by_task(rows)
    by_title: dict[str, _Panel] = {}
    for label, points in series.items():
        for value, runs in points.items():
            for run in runs:
                panel = by_title.setdefault(run.task, _Panel(run.task, {}, {}))
                panel.lines.setdefault(label, {}).setdefault(value, []).append(run)
                panel.tasks[value] = rows_of_task[run.task]
    return list(by_title.values())


def _best_heuristics(tasks: Series) -> dict[str, Series]:
    names = dict.fromkeys(best.policy for best in map(best_heuristic, tasks.values()) if best)
    return {
        name: {value: [row for row in rows if row.policy == name] for value, rows in tasks.items()}
        for name in names
    }


def _bound(rows: Sequence[Result]) -> float | None:
    return rows[0].optimal_cost if rows[0].lower is None else rows[0].lower


def _line(axis: Axes, values: Sequence[float], points: Series, style: dict[str, Any]) -> Artist:
    costs = [[run.cost for run in points.get(value, [])] or [np.nan] for value in values]
    median, low, high = (
        drawable(float(statistic(runs)) for runs in costs)
        for statistic in (np.median, np.min, np.max)
    )
    (line,) = axis.plot(values, median, ms=5, **style)
    axis.fill_between(values, low, high, color=style["color"], alpha=0.18, lw=0)
    return line


def _value_scale(axis: Axes, values: Sequence[float], inches: float) -> None:
    """Ticks at the grid's values, as many as have room; logarithmic if those are far apart."""
    places = np.array(values, float)
    if values[0] > 0 and values[-1] > 20 * values[0]:
        axis.set_xscale("log")
        axis.set_xticks([], minor=True)
        places = np.log(places)
    places = 0.9 * inches * (places - places[0]) / (np.ptp(places) or 1)
    ticks: dict[float, str] = {}
    free_from = -np.inf
    for value, place in zip(values, places, strict=True):
        (label,) = number_labels([value])
        half_width = text_width(label) / 2 + 0.05
        if place - half_width >= free_from:
            ticks[value], free_from = label, place + half_width
    axis.set_xticks(list(ticks), list(ticks.values()))
