"""The runs of a grid, as series between which one number varies."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from maint_experiments.report.results_file import grid_columns
from maint_experiments.report.rows import Result, by_task
from maint_experiments.report.statistics import best_heuristic

Series = dict[float, list[Result]]  # the runs at each of the grid's values


class Panel(NamedTuple):
    title: str
    lines: dict[str, Series]  # by policy
    tasks: Series  # all rows of the task at each value, for the optimum and the heuristics


def numeric_keys(rows: Sequence[Result]) -> list[str]:
    """The headings in results.csv of the grids over at least two numbers."""
    return [
        heading for (over, key), heading in grid_columns(rows).items() if _series(rows, over, key)
    ]


def panels(rows: Sequence[Result], over: str, key: str) -> list[Panel]:
    """If the grid is `over` the "problem", one for each series; if the "agent", for each task."""
    rows_of_task, by_problem = by_task(rows), over == "problem"
    by_title: dict[str, Panel] = {}
    for label, points in _series(rows, over, key).items():
        for value, runs in points.items():
            for run in runs:
                title, line = (label, run.policy) if by_problem else (run.task, label)
                panel = by_title.setdefault(title, Panel(title, {}, {}))
                panel.tasks[value] = runs if by_problem else rows_of_task[run.task]
                if not by_problem or run.seed is not None or run.own_rule:
                    panel.lines.setdefault(line, {}).setdefault(value, []).append(run)
    return list(by_title.values())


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


def best_heuristics(tasks: Series) -> dict[str, Series]:
    names = dict.fromkeys(best.policy for best in map(best_heuristic, tasks.values()) if best)
    return {
        name: {value: [row for row in rows if row.policy == name] for value, rows in tasks.items()}
        for name in names
    }
