"""The best program, by the renewal formulas or by dynamic programming on each component."""

from functools import cached_property

import numpy as np

from maint_baselines import flag
from maint_baselines.cache import Record
from maint_baselines.models.program import intervals
from maint_baselines.models.program.evaluator import ProgramEvaluator
from maint_baselines.models.program.policies import Separate
from maint_baselines.policies import TablePolicy
from maint_baselines.roles.oracle import Oracle
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import METHODS
from maint_envs import InputError
from maint_envs.base import Policy
from maint_envs.core import table_of
from maint_envs.models.program import ComponentDynamics, ProgramDynamics, converges

_QUADRATURE = 1e-10  # relative; allowed for in the bounds of the renewal formulas


class ProgramOracle(Oracle[ProgramDynamics]):
    def __init__(self, evaluator: ProgramEvaluator) -> None:
        super().__init__(evaluator.dynamics)
        self._evaluator = evaluator

    @property
    def methods(self) -> tuple[str, ...]:
        return ("renewal", *METHODS)

    def solve(self, method: str, tolerance: float) -> Solution:
        problem, interval = self.dynamics.problem, self.dynamics.interval
        program = self.dynamics.program
        cost, downs = program.cost, program.downs
        lower, upper = program.lower * (1 - _QUADRATURE), cost * (1 + _QUADRATURE)
        flags = {doubt.name: doubt.cause for doubt in self._doubts}
        proven = not any(doubt.disproves for doubt in self._doubts)
        for name, part in problem.components.items():
            if not converges(part, interval, problem.max_downs):
                proven = False
                flags[flag.QUADRATURE] = (
                    f"the delay of {name} is too nearly certain to be integrated precisely, so the "
                    "bounds are estimates; give it more spread"
                )
        if method != "renewal":
            self._refuse_target(f"{method} cannot keep to it; use the method renewal")
            solved = [Oracle(part).solve(method, tolerance) for part in self._parts]
            down_rate = problem.down_cost / interval
            cost = down_rate + sum(solution.cost for solution in solved)
            lower = down_rate + sum(solution.lower for solution in solved)
            upper = down_rate + sum(solution.upper for solution in solved)
            for solution in solved:
                flags, proven = flags | solution.flags, proven and solution.proven
            pairs = zip(self._parts, solved, strict=True)
            downs = np.array([_first_attendance(part, solution) for part, solution in pairs])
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

    def solve_horizon(self, horizon: int) -> Optimum:
        cost = sum(Oracle(part).solve_horizon(horizon).cost for part in self._parts)
        cost += horizon * self.dynamics.problem.down_cost
        return Optimum(cost=cost, lower=cost, upper=cost)

    def check_scorable(self) -> None:
        self._refuse_target(
            "it binds programs, not policies, so there is no optimum to score against; remove it "
            f"and set `interval = {self.dynamics.interval:g}`"
        )

    def unpack(self, record: Record) -> Policy:
        downs = np.array(list(record["details"]["downs"].values()))
        return Separate.at(downs, self.dynamics.problem.max_downs)

    @cached_property
    def _doubts(self) -> list[intervals.Doubt]:
        return intervals.doubts(self.dynamics.problem, self.dynamics.program)

    def _refuse_target(self, reason: str) -> None:
        if self.dynamics.problem.availability is not None:
            raise InputError(f"availability: {reason}")

    @property
    def _parts(self) -> list[ComponentDynamics]:
        return [part.dynamics for part in self._evaluator.alone]


def _first_attendance(part: ComponentDynamics, solution: Solution) -> int:
    """The first down at which the solution attends to the component if it has not failed."""
    assert isinstance(solution.policy, TablePolicy)
    downs, failed = table_of(part).states[:].T
    attended = (solution.policy.actions == 1) & (failed == 0)
    return int(downs[attended].min(initial=max(1, downs.max())))
