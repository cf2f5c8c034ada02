"""Summaries over seeds and tasks, as Agarwal et al. (2021) recommend."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from maint_envs.arrays import Floats
from maint_experiments.report.results import Result, grouped

BEST_HEURISTIC = "best heuristic"
RESAMPLES = 4000


class Estimate(NamedTuple):
    value: float
    interval: tuple[float, float] | None  # 95%; absent unless every task has several runs


class Cell(NamedTuple):
    """One policy on one task. The plain figures are medians over the seeds."""

    task: str
    policy: str
    agent: bool
    runs: int
    cost: float
    gap: float | None
    closed: float | None
    exact: bool
    seconds: float | None
    gap_iqm: Estimate | None


class Overall(NamedTuple):
    policy: str
    gap: Estimate
    closed: Estimate | None
    gaps: list[Floats]  # by task


def interquartile_mean(tasks: Sequence[Floats]) -> Estimate:
    """Of all runs. The bootstrap redraws seeds within each task, and never the tasks."""
    value = float(stats.trim_mean(np.concatenate(tasks), 0.25))
    if min(map(len, tasks)) < 2:
        return Estimate(value, None)
    rng = np.random.default_rng(0)
    redrawn = np.hstack([rng.choice(own, (RESAMPLES, len(own))) for own in tasks])
    low, high = np.quantile(stats.trim_mean(redrawn, 0.25, axis=1), [0.025, 0.975])
    return Estimate(value, (float(low), float(high)))


def profile(tasks: Sequence[Floats], gaps: Floats) -> Floats:
    """The share of runs within each gap, with the same weight for every task."""
    return np.mean([(own[:, None] <= gaps).mean(axis=0) for own in tasks], axis=0)


def cells(rows: Sequence[Result]) -> list[Cell]:
    """By task in the order of the experiment, then cheapest first."""
    by_task = grouped(rows, lambda row: row.task).values()
    per_task = (map(_cell, grouped(own, lambda row: row.policy).values()) for own in by_task)
    return [cell for own in per_task for cell in sorted(own, key=lambda cell: cell.cost)]


def best_heuristic(rows: Sequence[Result]) -> Result | None:
    """Among one task's results."""
    heuristics = (row for row in rows if row.seed is None and row.policy != "optimal")
    return min(heuristics, key=lambda row: row.cost, default=None)


def overall(rows: Sequence[Result]) -> tuple[list[str], list[Overall]]:
    """The tasks that have a gap for every agent, and each agent's summary over just those."""
    agents = list(dict.fromkeys(row.policy for row in rows if row.seed is not None))
    tasks = {}
    for task, own in grouped(
        (row for row in rows if row.gap is not None), lambda r: r.task
    ).items():
        tasks[task] = grouped(own, lambda row: row.policy)
        if best := best_heuristic(own):
            tasks[task][BEST_HEURISTIC] = [best]
    shared = {task: own for task, own in tasks.items() if agents and own.keys() >= set(agents)}
    summaries = []
    for policy in (*agents, BEST_HEURISTIC):
        if shared and all(policy in own for own in shared.values()):
            gaps, closed = (
                [
                    np.array([getattr(row, key) for row in own[policy]], float)
                    for own in shared.values()
                ]
                for key in ("gap", "closed")
            )
            known = not np.isnan(np.concatenate(closed)).any()
            share = interquartile_mean(closed) if known else None
            summaries.append(Overall(policy, interquartile_mean(gaps), share, gaps))
    return list(shared), summaries


def _cell(rows: list[Result]) -> Cell:
    def median(key: str) -> float | None:
        values = [getattr(row, key) for row in rows]
        return None if None in values else float(np.median(values))

    first, gap = rows[0], median("gap")
    return Cell(
        task=first.task,
        policy=first.policy,
        agent=first.seed is not None,
        runs=len(rows),
        cost=float(np.median([row.cost for row in rows])),
        gap=gap,
        closed=median("closed"),
        exact=all(row.exact for row in rows),
        seconds=median("seconds"),
        gap_iqm=None if gap is None else interquartile_mean([np.array([row.gap for row in rows])]),
    )
