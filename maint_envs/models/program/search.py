"""Choosing a program: the shared interval, and the down at which each component is attended.

It lives with the model because `interval = "best"` defines the environment.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from maint_envs.arrays import Floats, Ints
from maint_envs.errors import InputError
from maint_envs.models.program.renewal import rates
from maint_envs.progress import progress

if TYPE_CHECKING:
    from maint_envs.models.program.problem import Component, ProgramProblem

MAX_INTERVALS = 20_000
_BLOCK = 1024  # intervals times downs evaluated at once


class Program(NamedTuple):
    interval: float
    downs: Ints
    cost: float
    availability: float


def candidate_intervals(problem: ProgramProblem) -> Floats:
    """The multiples of the step up to `max_interval`: by default twice the longest median life."""
    step, longest = problem.interval_step, problem.max_interval
    if longest is None:
        laws = (part.law for part in problem.components.values())
        longest = 2 * max(mean + delay.median for mean, delay in laws)
    if not longest / step <= MAX_INTERVALS:
        raise InputError(
            f"interval_step: it has over {MAX_INTERVALS:,} multiples up to {longest:.4g}; "
            "lengthen it, or set a smaller `max_interval`"
        )
    return (step * np.arange(1.0, max(1, int(longest / step + 1e-9)) + 1)).round(12)


def survey(problem: ProgramProblem, intervals: Floats) -> tuple[Floats, Floats]:
    """Cost and unavailability, by (interval, component, down of attendance)."""
    parts, downs = problem.components.values(), problem.max_downs
    cost, lost = np.empty((2, len(intervals), len(parts), downs))
    block = max(1, _BLOCK // downs)
    with progress("Evaluating programs", len(parts)) as advance:
        for j, part in enumerate(parts):
            for rows in (slice(start, start + block) for start in range(0, len(intervals), block)):
                cost[rows, j], repairs = rates(part, intervals[rows], downs)
                lost[rows, j] = repairs * part.repair_time
            advance(1)
    return cost, lost


def best_program(problem: ProgramProblem, intervals: Floats) -> Program:
    """The cheapest program that meets the availability target, by enumeration."""
    cost, lost = survey(problem, intervals)
    bounds = problem.down_cost / intervals + cost.min(axis=2).sum(axis=1)
    uptime = 1 - problem.down_time / intervals
    most = uptime - np.where(np.isfinite(cost), lost, np.inf).min(axis=2).sum(axis=1)
    target = -np.inf if problem.availability is None else problem.availability
    best, parts = None, np.arange(cost.shape[1])
    for row in np.argsort(bounds, kind="stable"):
        if best and bounds[row] >= best.cost:
            break
        if most[row] < target:
            continue
        chosen = cost[row].argmin(axis=1)
        if uptime[row] - lost[row, parts, chosen].sum() < target:
            chosen = _knapsack(cost[row], lost[row], uptime[row] - target)
        total = problem.down_cost / intervals[row] + cost[row, parts, chosen].sum()
        if not best or total < best.cost:
            available = uptime[row] - lost[row, parts, chosen].sum()
            best = Program(float(intervals[row]), chosen + 1, float(total), float(available))
    if best is None:
        raise InputError(f"availability: no program reaches it; the most is {most.max():.6g}")
    return best


def quick_search(part: Component, intervals: Floats, max_downs: int) -> tuple[Ints, Floats]:
    """Algorithms 1 and 2: the down of attendance and its cost, at each ascending interval.

    They climb to the first minimum at the shortest interval, and from then on try only the last
    choice and the down before it.
    """
    first = rates(part, intervals[:1], max_downs)[0][0]
    down = 1 + int(np.append(first[1:] >= first[:-1], True).argmax())
    downs, costs = [down], [first[down - 1]]
    for start in range(1, len(intervals), 32):
        for row in rates(part, intervals[start : start + 32], down)[0]:
            down -= down > 1 and row[down - 2] <= row[down - 1]
            downs.append(down)
            costs.append(row[down - 1])
    return np.array(downs), np.array(costs)


def best_interval(problem: ProgramProblem) -> float:
    intervals = candidate_intervals(problem)
    if problem.search == "enumeration":
        return best_program(problem, intervals).interval
    own = [quick_search(p, intervals, problem.max_downs)[1] for p in problem.components.values()]
    return float(intervals[np.argmin(problem.down_cost / intervals + sum(own))])


def _knapsack(cost: Floats, lost: Floats, spare: float) -> Ints:
    """One column per row, cheapest in all, losing no more than `spare`."""
    from scipy import optimize  # slow to import

    usable = np.isfinite(cost) & (lost <= spare)
    rows, columns = np.nonzero(usable)
    one_each = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
    scale = 1e4 / max(spare, 1e-12)  # so that the solver's tolerance is negligible
    result = optimize.milp(
        cost[usable],
        integrality=1,
        bounds=optimize.Bounds(0, 1),
        constraints=[(one_each, 1, 1), (scale * lost[usable], -np.inf, scale * spare)],
        options={"mip_rel_gap": 0},
    )
    return columns[result.x > 0.5]
