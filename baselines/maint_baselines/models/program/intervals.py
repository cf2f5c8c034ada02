"""Whether the interval that `interval = "best"` chose is the best, and if not, why."""

from typing import NamedTuple

import numpy as np

from maint_baselines import flag
from maint_envs.base import Floats
from maint_envs.models.program import Program, ProgramProblem, candidate_intervals, cheaper_program

_ROUNDING = 1e-9  # relative; a smaller saving is none
_MATERIAL = 1e-3  # relative; some interval off the grid nearly always saves a little
_FINE = 20  # steps in an interval from which the grid counts as fine


class Doubt(NamedTuple):
    name: str
    cause: str
    disproves: bool  # False if the program is still the best of those that the file asks for


def doubts(problem: ProgramProblem, chosen: Program) -> list[Doubt]:
    if problem.interval != "best":
        return []
    tried = candidate_intervals(problem)
    checks = _quick_search, _coarse_step, _short_range
    return [doubt for check in checks if (doubt := check(problem, chosen, tried))]


def _quick_search(problem: ProgramProblem, chosen: Program, tried: Floats) -> Doubt | None:
    if problem.search != "quick":
        return None
    better = cheaper_program(problem, tried, chosen.cost * (1 - _ROUNDING))
    if better is None:
        return None
    cause = (
        f"the quick search missed the best interval: {_compare(better, chosen)}; "
        'use `search = "enumeration"`'
    )
    return Doubt(flag.QUICK_SEARCH, cause, disproves=True)


def _coarse_step(problem: ProgramProblem, chosen: Program, tried: Floats) -> Doubt | None:
    """Any other step is the user's choice, but the default of 1 knows nothing of the unit."""
    if problem.interval_step != 1 or chosen.interval >= _FINE:
        return None
    between = chosen.interval + np.arange(-9, 10) / 10
    between = between[between <= (problem.max_interval or np.inf)]
    shortest = chosen.interval == tried[0]
    if shortest:
        between = np.r_[np.geomspace(1e-12, 0.1, 45), between]
    better = cheaper_program(problem, between, chosen.cost * (1 - _MATERIAL))
    if better is None:
        return None
    cause = (
        f"steps of 1 are coarse in this unit of time: {_compare(better, chosen)}; "
        "shorten `interval_step`"
    )
    return Doubt(flag.COARSE_INTERVAL, cause, disproves=shortest)


def _short_range(problem: ProgramProblem, chosen: Program, tried: Floats) -> Doubt | None:
    by_default = problem.max_interval is None
    if chosen.interval == tried[-1]:
        cause = f"the best interval is the longest tried, {chosen.interval:g}; raise `max_interval`"
        return Doubt(flag.LONGEST_INTERVAL, cause, disproves=by_default)
    if not by_default:
        return None
    # The cost can rise with the interval, and then fall again.
    multiples = np.unique(np.ceil(len(tried) * np.geomspace(1.05, 1000, 40)))
    longer = problem.interval_step * multiples
    better = cheaper_program(problem, longer, chosen.cost * (1 - _ROUNDING))
    if better is None:
        return None
    cause = (
        f"the best interval is beyond the longest tried, {tried[-1]:g}: "
        f"{_compare(better, chosen)}; raise `max_interval`"
    )
    return Doubt(flag.LONGEST_INTERVAL, cause, disproves=True)


def _compare(better: Program, chosen: Program) -> str:
    return (
        f"the cost is {better.cost:.6g} at an interval of {better.interval:g}, "
        f"against {chosen.cost:.6g} at {chosen.interval:g}"
    )
