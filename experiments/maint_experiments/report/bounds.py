"""One bound for each task, so that its gaps can be compared whichever oracle scored each run."""

import math
from collections.abc import Sequence
from typing import Any

from maint_baselines import flag
from maint_experiments.report.rows import Result, by_task
from maint_experiments.rescoring import quality, restated

_SAME = 5e-7  # relative; a solver's bounds differ this much between machines


def on_best_bounds(rows: Sequence[Result], notes: list[str]) -> list[Result]:
    """Each row against the best oracle that any row of its task has."""
    restated_rows = {}
    for task, task_rows in by_task(rows).items():
        best = max(task_rows, key=lambda row: quality(row._asdict()))
        if not quality(best._asdict()):
            continue
        minimal = _minimal_cost(task_rows)
        others = [row for row in task_rows if not _has_oracle_of(row, best)]
        if others and any(row.worst is not None for row in task_rows):
            # A family's mean gap does not follow from its mean cost.
            notes.append(f"The gaps on {task} rest on different oracles, each on that of its run.")
            continue
        for row in others:
            figures = restated(_figures(row), _figures(best), minimal)
            del figures["excess"]
            figures["flags"] = flag.as_text(figures["flags"]) or None
            restated_rows[id(row)] = row._replace(**figures, steps_to_1_percent=None)
        if others:
            notes.append(
                f"The runs on {task} were scored against different oracles. All its gaps now rest "
                f"on the best bound, {best.lower:,.8g}."
            )
    return [restated_rows.get(id(row), row) for row in rows]


def _has_oracle_of(row: Result, best: Result) -> bool:
    """An older file has no `lower`, and is judged by its oracle's cost."""
    pairs = (row.optimal_cost, best.optimal_cost), (row.lower, best.lower)
    return row.optimal_cost is not None and all(
        own is None or other is None or math.isclose(own, other, rel_tol=_SAME)
        for own, other in pairs
    )


def _minimal_cost(rows: Sequence[Result]) -> float:
    """As the row that is furthest from its optimum implies, if `minimal` itself was not run."""
    for row in rows:
        if row.is_heuristic and row.policy == "minimal":
            return math.nan if row.breaks_limit else row.cost
    implied = [
        (abs(1 - row.closed), (row.cost - row.closed * row.optimal_cost) / (1 - row.closed))
        for row in rows
        if row.closed is not None and row.closed != 1 and row.optimal_cost is not None
    ]
    return max(implied, default=(0, math.nan))[1]


def _figures(row: Result) -> dict[str, Any]:
    ci = None if row.ci_low is None else (row.ci_low, row.ci_high)
    return row._asdict() | {"flags": row.causes, "ci": ci}
