"""Summaries over seeds and tasks, as Agarwal et al. (2021) recommend.

Their percentile bootstrap is too narrow with few seeds, as it never draws a run beyond those at
hand. The upper limit is found like this, and the lower is its mirror image:

1. Add a run to each task, above its highest by 4 times the distance from its median to its highest.
2. Give each task's runs Dirichlet weights (a Bayesian bootstrap), 2,000 times. With K > 2 tasks, an
   added run counts as sqrt(2 / K) of a real one.
3. Take the 97.5% point of the weighted interquartile means. Cap it above the highest of all runs,
   by the distance from their median to that run.

docs/reports.md has the measured coverage.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from maint_envs.base import Floats
from maint_experiments.report.rows import (
    NEAR,
    Result,
    agents_in,
    by_policy,
    by_task,
    rules_in,
)
from maint_experiments.runs import rank

BEST_HEURISTIC = "best heuristic"
MIN_SEEDS = 5  # all of 4 seeds fall on one side of the median once in 8 times
_REDRAWS = 2000
_MAX_REPEATS = 10_000
_REACH = 4  # of the added run beyond the highest, in distances from the median to the highest


class Estimate(NamedTuple):
    value: float
    interval: tuple[float, float] | None  # 95%; absent if the runs cannot support one


class Cell(NamedTuple):
    """One policy on one task. The plain numbers are medians over the seeds.

    A run that breaks a limit counts as the worst. If the median run does, there is no gap.
    """

    task: str
    policy: str
    agent: bool
    runs: int
    cost: float
    gap: float | None
    closed: float | None
    exact: bool
    steps: float | None
    seconds: float | None
    steps_to_1_percent: float | None  # infinite if most runs end further off; None if unknown
    gap_iqm: Estimate | None
    substituted: float | None  # the mean, so that one run's is not lost
    flags: dict[str, str]  # of any run
    settings: str | None
    unbounded: int  # runs whose cost is infinite or withheld
    broken: int  # runs that break a limit
    violation: float  # of the worst run
    usage: dict[str, float]  # the highest of any run
    median_violation: float

    @property
    def rank(self) -> tuple[bool, float, float]:
        return rank(self.cost, self.median_violation)


class Overall(NamedTuple):
    policy: str
    gap: Estimate
    closed: Estimate | None
    gaps: list[Floats]  # `(runs,)` for each task
    broken: int  # runs that break a limit, and so count as the worst


def interquartile_mean(tasks: Sequence[Floats]) -> Estimate:
    """Of all runs, given as `(runs,)` for each task. The seeds are random; the tasks are not.

    Every task weighs the same, however many runs it has. There is no interval if a task has fewer
    than `MIN_SEEDS` runs, if all runs are equal, or if one is infinite.
    """
    runs = np.concatenate(tasks)
    # Repeating each task's runs up to a common number gives the tasks equal weights.
    common = min(math.lcm(*map(len, tasks)), _MAX_REPEATS * max(map(len, tasks)))
    repeated = np.concatenate(
        [np.sort(task)[np.arange(common) * len(task) // common] for task in tasks]
    )
    value = float(stats.trim_mean(repeated, 0.25))
    if min(map(len, tasks)) < MIN_SEEDS or runs.min() == runs.max() or np.isinf(runs).any():
        return Estimate(value, None)
    low = -_upper_limit([-task for task in tasks])
    high = _upper_limit(tasks)
    # `value` trims whole runs and the limits trim exact quarters, so it can lie outside them.
    return Estimate(value, (min(low, value), max(high, value)))


def _upper_limit(tasks: Sequence[Floats]) -> float:
    """The 97.5% point of a Bayesian bootstrap within tasks, each with one high run added."""
    rng = np.random.default_rng(0)
    # Chance errors average out over tasks and the added runs do not, so these count for less.
    added_weight = min(1.0, np.sqrt(2 / len(tasks)))
    task_weight = max(map(len, tasks))
    scores, weights = [], []
    for task in tasks:
        if task.min() == task.max():  # nothing to redraw
            scores.append(task)
            weights.append(np.full((_REDRAWS, len(task)), task_weight / len(task)))
        else:
            scores.append(np.append(task, _beyond_highest(task, _REACH)))
            concentration = np.append(np.ones(len(task)), added_weight)
            weights.append(task_weight * rng.dirichlet(concentration, _REDRAWS))
    redrawn = _weighted_interquartile_means(np.concatenate(scores), np.hstack(weights))
    # The added runs stand for a long tail, most of which the interquartile mean trims away.
    ceiling = _beyond_highest(np.concatenate(tasks), reach=1)
    return min(float(np.quantile(redrawn, 0.975)), ceiling)


def _beyond_highest(runs: Floats, reach: float) -> float:
    return float(runs.max() + reach * (runs.max() - np.median(runs)))


def _weighted_interquartile_means(scores: Floats, weights: Floats) -> Floats:
    """`(redraws,)`, from `scores` of `(runs,)` and `weights` of `(redraws, runs)`."""
    order = np.argsort(scores)
    cumulative = weights[:, order].cumsum(axis=1)
    quarter = cumulative[:, -1:] / 4
    middle_weights = np.diff(cumulative.clip(quarter, 3 * quarter), axis=1, prepend=quarter)
    return middle_weights @ scores[order] / middle_weights.sum(axis=1)


def _gap_estimate(tasks: Sequence[Floats]) -> Estimate:
    """No policy beats the bound, so the interval stops at 0 unless a score has crossed it."""
    value, interval = interquartile_mean(tasks)
    if interval and np.concatenate(tasks).min() >= 0:
        interval = max(0.0, interval[0]), interval[1]
    return Estimate(value, interval)


def profile(tasks: Sequence[Floats], gaps: Floats) -> Floats:
    """The share of runs within each gap, with the same weight for every task.

    Each task is `(runs,)`. `gaps` and the result are `(points,)`.
    """
    task_shares = [(task[:, None] <= gaps).mean(axis=0) for task in tasks]
    return np.mean(task_shares, axis=0)


def cells(rows: Sequence[Result]) -> list[Cell]:
    """By task in the order of the experiment, then the best first."""
    ordered = []
    for task_rows in by_task(rows).values():
        task_cells = [_cell(runs) for runs in by_policy(task_rows).values()]
        ordered += sorted(task_cells, key=lambda cell: cell.rank)
    return ordered


def best_heuristic(rows: Sequence[Result]) -> Result | None:
    """Among one task's results. A user's rule is none: it is shown under its own name."""
    heuristics = (row for row in rows if row.is_heuristic)
    return min(heuristics, key=lambda row: row.rank, default=None)


def overall(rows: Sequence[Result]) -> tuple[list[str], list[Overall]]:
    """The tasks on which every agent has a gap for each of its runs, and summaries over those.

    A rule, or the best heuristic, is summarised only if it has a gap on all of them. A run that
    breaks a limit does not take its task out: it counts as the worst.
    """
    agents = agents_in(rows)
    if not agents:
        return [], []
    shared_tasks = {}
    for task, task_rows in by_task(rows).items():
        runs_of = by_policy(task_rows)
        if best := best_heuristic(task_rows):
            runs_of[BEST_HEURISTIC] = [best]
        runs_of = {
            policy: runs
            for policy, runs in runs_of.items()
            if all(run.ranked_gap is not None for run in runs)
        }
        if all(agent in runs_of for agent in agents):
            shared_tasks[task] = runs_of
    summaries = []
    for policy in (*agents, *rules_in(rows), BEST_HEURISTIC):
        task_runs = [runs_of.get(policy, []) for runs_of in shared_tasks.values()]
        if task_runs and all(task_runs):
            summaries.append(_across_tasks(policy, task_runs))
    return list(shared_tasks), summaries


def _across_tasks(policy: str, task_runs: Sequence[Sequence[Result]]) -> Overall:
    gaps = [np.array([row.ranked_gap for row in runs], float) for runs in task_runs]
    closed = [np.array([row.closed for row in runs], float) for runs in task_runs]
    lacks_closed = np.isnan(np.concatenate(closed)).any()
    closed_estimate = None if lacks_closed else interquartile_mean(closed)
    broken = sum(row.breaks_limit for runs in task_runs for row in runs)
    return Overall(policy, _gap_estimate(gaps), closed_estimate, gaps, broken)


def _steps_to_near(rows: list[Result]) -> float | None:
    steps: list[Any] = [
        math.inf if (row.ranked_gap or 0) > NEAR else row.steps_to_1_percent for row in rows
    ]
    return None if rows[0].seed is None or None in steps else float(np.median(steps))


def _cell(rows: list[Result]) -> Cell:
    def median(key: str) -> float | None:
        values = [getattr(row, key) for row in rows]
        return None if None in values else float(np.median(values))

    first, gap = rows[0], median("ranked_gap")
    gap_iqm = None if gap is None else _gap_estimate([np.array([row.ranked_gap for row in rows])])
    middle = rows
    if broken := sum(row.breaks_limit for row in rows):
        rows = sorted(rows, key=lambda row: row.rank)
        middle = rows[(len(rows) - 1) // 2 : len(rows) // 2 + 1]
        gap = None if gap == math.inf else gap
        gap_iqm = gap_iqm if gap_iqm and math.isfinite(gap_iqm.value) else None
    cost = float(np.median([row.cost for row in middle]))
    substituted = [row.substituted for row in rows if row.substituted is not None]
    return Cell(
        task=first.task,
        policy=first.policy,
        agent=first.seed is not None,
        runs=len(rows),
        cost=cost,
        gap=gap,
        closed=median("closed"),
        exact=all(row.exact for row in rows),
        steps=median("steps"),
        seconds=median("seconds"),
        steps_to_1_percent=_steps_to_near(rows),
        substituted=float(np.mean(substituted)) if substituted else None,
        flags={name: cause for row in rows for name, cause in row.causes.items()},
        settings=first.settings,
        unbounded=sum(not math.isfinite(row.cost) for row in rows),
        gap_iqm=gap_iqm,
        broken=broken,
        violation=max(row.violation or 0.0 for row in rows),
        usage={name: float(np.max([row.usage[name] for row in rows])) for name in first.usage},
        median_violation=middle[-1].violation or 0.0,
    )
