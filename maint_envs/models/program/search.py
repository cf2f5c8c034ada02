"""Choosing a program: the shared interval, and the down at which each component is attended.

It lives with the model because `interval = "best"` defines the environment.
"""

from typing import NamedTuple

import numpy as np

from maint_envs.base import Floats, InputError, Ints, progress, tidy
from maint_envs.models.program import knapsack
from maint_envs.models.program.problem import Component, ProgramProblem, candidate_intervals
from maint_envs.models.program.renewal import rates

_BLOCK = 1024  # intervals times downs evaluated at once
_QUICK_BLOCK = 32  # intervals that the quick search evaluates at once
ROUNDING = 1e-9  # relative; a smaller saving is none
_MATERIAL = 1e-3  # relative; some interval off the grid nearly always saves a little
_FINE = 20  # steps in an interval from which the grid counts as fine
_REFINEMENTS = 12


class Program(NamedTuple):
    """An interval, and for each component the down at which it is attended."""

    interval: float
    downs: Ints  # (components,)
    cost: float  # per unit of time
    availability: float
    lower: float  # no program at the intervals tried costs less


def survey(problem: ProgramProblem, intervals: Floats) -> tuple[Floats, Floats]:
    """(intervals, components, downs) the cost and the unavailability of attending at each down."""
    parts, downs = problem.components.values(), problem.max_downs
    cost, lost = np.empty((2, len(intervals), len(parts), downs))
    block = max(1, _BLOCK // downs)
    with progress("Evaluating programs", len(parts)) as advance:
        for column, part in enumerate(parts):
            for start in range(0, len(intervals), block):
                rows = slice(start, start + block)
                cost[rows, column], repairs = rates(part, intervals[rows], downs)
                lost[rows, column] = repairs * part.repair_time
            advance(1)
    return cost, lost


def best_program(problem: ProgramProblem, intervals: Floats) -> Program:
    """The cheapest program at the (intervals,) that meets the availability target."""
    best = cheaper_program(problem, intervals, np.inf)
    if best is None:
        most = _most_available(problem, intervals, *survey(problem, intervals))
        raise InputError(f"availability: no program reaches it; the most is {most.max():.6g}")
    return best


def cheaper_program(problem: ProgramProblem, intervals: Floats, ceiling: float) -> Program | None:
    """The same among the programs that cost less than the ceiling, if there are any."""
    cost, lost = survey(problem, intervals)
    down_costs = problem.down_cost / intervals
    bounds = down_costs + cost.min(axis=2).sum(axis=1)  # the costs if there were no target
    uptime = 1 - problem.down_time / intervals
    most_available = _most_available(problem, intervals, cost, lost)
    target = -np.inf if problem.availability is None else problem.availability
    enough = target - knapsack.ROUNDING
    components = np.arange(cost.shape[1])

    best, lower = None, np.inf
    for row in np.argsort(bounds, kind="stable"):
        if bounds[row] >= ceiling:
            break
        if most_available[row] < enough:
            continue
        columns, slack = cost[row].argmin(axis=1), 0.0
        if knapsack.availability(lost[row], columns, uptime[row]) < enough:
            columns, slack = knapsack.cheapest_within(cost[row], lost[row], uptime[row], target)
        total = float(down_costs[row] + cost[row, components, columns].sum())
        lower = min(lower, total - slack)
        if total < ceiling:
            availability = knapsack.availability(lost[row], columns, uptime[row])
            best = Program(float(intervals[row]), columns + 1, total, availability, lower)
            ceiling = total
    return None if best is None else best._replace(lower=lower)


def _most_available(
    problem: ProgramProblem, intervals: Floats, cost: Floats, lost: Floats
) -> Floats:
    """(intervals,) the highest availability, from the arrays of `survey`."""
    least_lost = np.where(np.isfinite(cost), lost, np.inf).min(axis=2)
    return 1 - problem.down_time / intervals - least_lost.sum(axis=1)


def quick_search(part: Component, intervals: Floats, max_downs: int) -> tuple[Ints, Floats]:
    """Algorithms 1 and 2: the down of attendance and its cost, at the ascending (intervals,).

    They climb to the first minimum at the shortest interval, and from then on try only the last
    choice and the down before it.
    """
    at_shortest, _ = rates(part, intervals[:1], max_downs)
    by_down = at_shortest[0]
    stops_falling = np.append(by_down[1:] >= by_down[:-1], True)
    down = 1 + int(stops_falling.argmax())
    downs, costs = [down], [by_down[down - 1]]
    for start in range(1, len(intervals), _QUICK_BLOCK):
        block, _ = rates(part, intervals[start : start + _QUICK_BLOCK], down)
        for by_down in block:
            if down > 1 and by_down[down - 2] <= by_down[down - 1]:
                down -= 1
            downs.append(down)
            costs.append(by_down[down - 1])
    return np.array(downs), np.array(costs)


def choose_program(problem: ProgramProblem) -> Program:
    """The best program at the problem's interval, or at the one that its search picks."""
    if problem.interval != "best":
        return best_program(problem, np.array([float(problem.interval)]))
    tried = intervals = candidate_intervals(problem)
    if problem.search == "quick":
        parts = problem.components.values()
        costs = sum(quick_search(part, intervals, problem.max_downs)[1] for part in parts)
        cheapest = np.argmin(problem.down_cost / intervals + costs)
        intervals = intervals[[cheapest]]
    program = best_program(problem, intervals)
    if problem.max_interval is None:
        program = _lengthened(problem, program, tried)
    return program if problem.interval_step else refined(problem, program, tried[0])


def _lengthened(problem: ProgramProblem, program: Program, tried: Floats) -> Program:
    """Or a cheaper one beyond the intervals `tried`. The cost can rise, and then fall again."""
    step = tried[0]
    longer = tidy(step * np.unique(np.ceil(len(tried) * np.geomspace(1.001, 1000, 40))))
    better = cheaper_program(problem, longer, program.cost * (1 - ROUNDING))
    if better is None:
        return program
    if better.interval == longer[-1]:
        raise InputError(
            f"interval: none is best, since the cost still falls at {better.interval:g}, where it "
            f"is {better.cost:.6g}. Up to {tried[-1]:g} the least is {program.cost:.6g}, at "
            f"{program.interval:g}; set `max_interval`"
        )
    nearby = np.unique(np.rint(better.interval / step * np.linspace(0.8, 1.2, 401)))
    return cheaper_program(problem, tidy(step * nearby), better.cost) or better


def refined(problem: ProgramProblem, program: Program, step: float) -> Program:
    """Or a cheaper one, by dividing a coarse step by ten for as long as that saves much."""
    for _ in range(_REFINEMENTS):
        if program.interval >= _FINE * step:
            break
        step /= 10
        finer = tidy(step * np.arange(1, 10 * _FINE + 10))
        finer = finer[finer <= (problem.max_interval or np.inf)]
        program = cheaper_program(problem, finer, program.cost * (1 - _MATERIAL)) or program
    return program
