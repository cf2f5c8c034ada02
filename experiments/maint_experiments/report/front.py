"""The Pareto front of a grid over a limit: the least cost against the limit, and every run."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from maint_envs.base import choose
from maint_envs.figures import Sheet, number_scale, symbol, wrap
from maint_experiments.figures import GREY, drawable
from maint_experiments.formatting import key_values, limited
from maint_experiments.report.grids import Panel
from maint_experiments.report.results_file import grid_columns
from maint_experiments.report.rows import OPTIMAL, Result, by_policy

OPTIMUM = "optimum (the oracle's bound)"
_TABLE = "at_most."
_SLACK = 1e-3  # the share of a limit that must be unused for the front to get a further point


def limit_of(rows: Sequence[Result], heading: str) -> str | None:
    """The name of the limit that the grid with this heading varies, if it varies one."""
    over, key = next(column for column, name in grid_columns(rows).items() if name == heading)
    return key[len(_TABLE) :] if over == "problem" and key.lower().startswith(_TABLE) else None


def draw(
    figure: Sheet,
    panels: Sequence[Panel],
    limit: str,
    styles: Mapping[str, dict[str, Any]],
    remark: str,
) -> None:
    """Into a figure that has axes for each panel. Policies without a style are heuristics."""
    marks = {policy: (style["marker"], style["color"]) for policy, style in styles.items()}
    markers = cycle("^v<>ph")
    entries: dict[str, Artist] = {}
    for axis, panel in zip(figure.axes, panels, strict=True):
        if points := _optima(panel, limit):
            across, bounds = zip(*points, strict=True)
            (entries[OPTIMUM],) = axis.plot(across, bounds, "k.-", lw=1, label=OPTIMUM, zorder=1)
        rows = [row for runs in panel.tasks.values() for row in runs]
        for policy, runs in by_policy(rows).items():
            if policy in (OPTIMAL, "random"):  # the one is the line, and the other far above it
                continue
            if policy not in marks:
                marks[policy] = next(markers), GREY
            _draw_runs(axis, runs, limit, *marks[policy])
            entries[policy] = symbol(*marks[policy])
        number_scale(axis.xaxis)
        number_scale(axis.yaxis)
        axis.grid()
        room = figure.width / min(len(panels), 3) - 100
        axis.set(xlabel=wrap(f"{limited(limit)}: the limit, or a run's usage", room), ylabel="cost")
    figure.add_legend(entries)
    figure.add_caption(
        "The black points are the least cost within each limit, and where a limit stops binding. "
        "The true front is convex, so between them it may lie below the line. Every other mark is "
        "one run, at its own usage and cost. It is hollow if the run breaks a limit, and a thin "
        "line joins an agent's run to its limit. Of a rule's equal runs under several limits, one "
        "that breaks its limit is on top. The random policy is left out."
        + _other_limits(panels, limit)
        + remark
    )


def _other_limits(panels: Sequence[Panel], limit: str) -> str:
    rows = (runs[0] for panel in panels for runs in panel.tasks.values())
    others = dict.fromkeys(
        words
        for row in rows
        for words in key_values(
            {n: at for n, at in row.limits.items() if n != _as_spelt(limit, row)}
        )
    )
    if not others:
        return ""
    return f" A run may lie below the front by breaking another limit: {', '.join(others)}."


def _optima(panel: Panel, limit: str) -> list[tuple[float, float]]:
    """Each limit and its bound. If a limit does not bind, the front is level from its usage on."""
    points, corners = [], []
    for value, rows in panel.tasks.items():
        if (lower := rows[0].lower) is not None:
            points.append((value, lower))
            used = (row.usage[_as_spelt(limit, row)] for row in rows if row.policy == OPTIMAL)
            corners += [(usage, lower) for usage in used if usage < (1 - _SLACK) * value]
    return sorted(points + corners)


def _draw_runs(axis: Axes, runs: Sequence[Result], limit: str, marker: str, colour: str) -> None:
    for run in runs:
        name = _as_spelt(limit, run)
        used, cost = drawable([run.usage[name], run.cost])
        face: dict[str, Any] = {"mfc": "white", "zorder": 3} if run.breaks_limit else {}
        axis.plot(used, cost, marker=marker, color=colour, ms=6, ls="", label=run.policy, **face)
        if run.seed is not None:
            axis.plot([used, run.limits[name]], [cost, cost], color=colour, lw=0.5, alpha=0.6)


def _as_spelt(limit: str, run: Result) -> str:
    """A grid's key may differ in letter case from that in the problem's file."""
    return limit if limit in run.limits else choose("limit", limit, run.limits)
