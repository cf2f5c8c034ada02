"""Choosing a program: the shared interval, and the down at which each component is attended.

It lives with the model because `interval = "best"` defines the environment.
"""

from typing import NamedTuple

import numpy as np

from maint_envs.base import Floats, InputError, Ints, progress
from maint_envs.models.program import knapsack
from maint_envs.models.program.problem import Component, ProgramProblem, candidate_intervals
from maint_envs.models.program.renewal import rates

_BLOCK = 1024  # intervals times downs evaluated at once


class Program(NamedTuple):
    interval: float
    downs: Ints  # (components,)
    cost: float
    availability: float
    lower: float  # no program at the intervals tried costs less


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
    best = cheaper_program(problem, intervals, np.inf)
    if best is None:
        most = _most_available(problem, intervals, *survey(problem, intervals))
        raise InputError(f"availability: no program reaches it; the most is {most.max():.6g}")
    return best


def cheaper_program(problem: ProgramProblem, intervals: Floats, ceiling: float) -> Program | None:
    """The same among the programs that cost less than the ceiling, if there are any."""
    cost, lost = survey(problem, intervals)
    bounds = problem.down_cost / intervals + cost.min(axis=2).sum(axis=1)
    uptime = 1 - problem.down_time / intervals
    most = _most_available(problem, intervals, cost, lost)
    target = -np.inf if problem.availability is None else problem.availability
    best, lower, parts = None, np.inf, np.arange(cost.shape[1])
    for row in np.argsort(bounds, kind="stable"):
        if bounds[row] >= ceiling:
            break
        if most[row] < target - knapsack.ROUNDING:
            continue
        chosen, slack = cost[row].argmin(axis=1), 0.0
        if knapsack.availability(lost[row], chosen, uptime[row]) < target - knapsack.ROUNDING:
            chosen, slack = knapsack.cheapest_within(cost[row], lost[row], uptime[row], target)
        total = float(problem.down_cost / intervals[row] + cost[row, parts, chosen].sum())
        lower = min(lower, total - slack)
        if total < ceiling:
            available = knapsack.availability(lost[row], chosen, uptime[row])
            best = Program(float(intervals[row]), chosen + 1, total, available, lower)
            ceiling = total
    return None if best is None else best._replace(lower=lower)


def _most_available(
    problem: ProgramProblem, intervals: Floats, cost: Floats, lost: Floats
) -> Floats:
    """By interval, from the arrays of `survey`."""
    least_lost = np.where(np.isfinite(cost), lost, np.inf).min(axis=2)
    return 1 - problem.down_time / intervals - least_lost.sum(axis=1)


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


def choose_program(problem: ProgramProblem) -> Program:
    """The best program at the problem's interval, or at the one that its search picks."""
    if problem.interval != "best":
        return best_program(problem, np.array([float(problem.interval)]))
    intervals = candidate_intervals(problem)
    if problem.search == "quick":
        parts = problem.components.values()
        costs = sum(quick_search(part, intervals, problem.max_downs)[1] for part in parts)
        intervals = intervals[[np.argmin(problem.down_cost / intervals + costs)]]
    return best_program(problem, intervals)
