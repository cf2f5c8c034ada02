"""The best program, by the renewal formulas or by dynamic programming on each component."""

from collections.abc import Sequence

import numpy as np

from maint_baselines import flag
from maint_baselines.models.program.rules import Separate
from maint_baselines.policies import TablePolicy
from maint_baselines.solution import Solution
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs.core import Table, table_of
from maint_envs.models.program import (
    ROUNDING,
    ComponentDynamics,
    Program,
    ProgramDynamics,
    ProgramProblem,
    candidate_intervals,
    cheaper_program,
    converges,
    refined,
)

RENEWAL = "renewal"
_QUADRATURE = 1e-10  # relative; allowed for in the bounds of the renewal formulas
_UNCONVERGED = 2e-4  # likewise, where the integrand has a jump: about the last step of the rule


def solve(
    dynamics: ProgramDynamics,
    components: Sequence[ComponentDynamics],
    method: str,
    tolerance: float,
) -> Solution:
    problem, interval = dynamics.problem, dynamics.interval
    program = dynamics.program
    cost, downs = program.cost, program.downs
    flags, error = _interval_flags(problem, program), _QUADRATURE
    for name, part in problem.components.items():
        if not converges(part, interval, problem.max_downs):
            error = _UNCONVERGED
            flags[flag.QUADRATURE] = (
                f"the delay of {name} is too nearly certain to be integrated precisely, so the "
                "bounds are estimates; give it more spread"
            )
    lower, upper = program.lower * (1 - error), cost * (1 + error)
    proven = not flags.keys() & {flag.QUADRATURE, flag.QUICK_SEARCH}
    if method != RENEWAL:
        tables = list(map(table_of, components))
        solved = [optimise(table, method, tolerance) for table in tables]
        down_rate = problem.down_cost / interval
        cost = down_rate + sum(solution.cost for solution in solved)
        lower = down_rate + sum(solution.lower for solution in solved)
        upper = down_rate + sum(solution.upper for solution in solved)
        for solution in solved:
            flags, proven = flags | solution.flags, proven and solution.proven
        downs = np.array(list(map(_first_attendance, tables, solved)))
    details = {
        "interval": interval,
        "downs": dict(zip(problem.components, downs.tolist(), strict=True)),
        "availability": program.availability,
    }
    return Solution(
        cost=cost,
        lower=lower,
        upper=upper,
        policy=Separate.at(downs, problem.max_downs),
        states=(problem.max_downs + 1) * len(downs),
        method=method,
        proven=proven,
        flags=flags,
        details=details,
    )


def _interval_flags(problem: ProgramProblem, chosen: Program) -> dict[str, str]:
    """Where the search that the file asks for keeps `"best"` from a cheaper interval."""
    if problem.interval != "best":
        return {}
    tried, flags = candidate_intervals(problem), {}

    def against(better: Program) -> str:
        return (
            f"the cost is {better.cost:.6g} at an interval of {better.interval:g}, "
            f"against {chosen.cost:.6g} at {chosen.interval:g}"
        )

    ceiling = chosen.cost * (1 - ROUNDING)
    if problem.search == "quick" and (better := cheaper_program(problem, tried, ceiling)):
        flags[flag.QUICK_SEARCH] = (
            f"the quick search missed the best interval: {against(better)}; "
            'use `search = "enumeration"`'
        )
    # Files that we write have this step, whatever their unit of time.
    if problem.interval_step == 1 and (finer := refined(problem, chosen, 1)) is not chosen:
        flags[flag.COARSE_INTERVAL] = (
            f"steps of 1 are coarse in this unit of time: {against(finer)}; "
            "leave out `interval_step`"
        )
    if problem.max_interval and chosen.interval >= tried[-1]:
        flags[flag.LONGEST_INTERVAL] = (
            f"the best interval is the longest tried, {chosen.interval:g}; raise `max_interval`"
        )
    return flags


def _first_attendance(table: Table, solution: Solution) -> int:
    """The first down at which the solution attends to the component if it has not failed."""
    assert isinstance(solution.policy, TablePolicy)
    downs, failed = table.states[:].T
    attended = (solution.policy.actions == 1) & (failed == 0)
    return int(downs[attended].min(initial=max(1, downs.max())))
