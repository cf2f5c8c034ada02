"""The oracle where wear is hidden.

Where failures are independent, the optimum on the information states is exact. Where they come one
at a time, it is the lower bound. Its policy also runs on the real, hidden chain; what it costs
there is the upper bound.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from maint_baselines import flag
from maint_baselines.cache import Record
from maint_baselines.models.inspection.controllers import controller_of
from maint_baselines.models.inspection.evaluator import InspectionEvaluator, follow
from maint_baselines.models.inspection.variants import MAX_HIDDEN_STATES
from maint_baselines.roles.oracle import Oracle
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import optimise, optimise_horizon
from maint_envs.base import Policy
from maint_envs.core import OpenTable, table_of


class InspectionOracle(Oracle[InspectionEvaluator]):
    def solve(self, method: str, tolerance: float) -> Solution:
        variants = self.evaluator.variants
        relaxed_table = table_of(variants.relaxation)
        relaxed = optimise(relaxed_table, method, tolerance)
        solution = replace(
            relaxed,
            policy=variants.policy(relaxed_table, relaxed.afterstate_values),
            details={"fully_observed": variants.fully_observed[1].cost},
            values=None,
            afterstate_values=None,
            actions=None,
        )
        if self.dynamics.problem.independent:
            return solution
        real = follow(OpenTable(variants.informed, MAX_HIDDEN_STATES), solution.policy, tolerance)[
            1
        ]
        return replace(solution, cost=real.cost, upper=real.upper)

    def solve_horizon(self, horizon: int) -> Optimum:
        relaxed = optimise_horizon(table_of(self.evaluator.variants.relaxation), horizon)
        if self.dynamics.problem.independent:
            return relaxed
        cause = "over a horizon the optimum shown is a bound below it, so gaps may overstate"
        return replace(relaxed, upper=np.inf, flags={flag.BRACKET: cause})

    def pack(self, solution: Solution) -> dict[str, Any]:
        return {"relaxed_values": controller_of(solution.policy).afterstate_values}

    def unpack(self, record: Record) -> Policy:
        variants = self.evaluator.variants
        return variants.policy(table_of(variants.relaxation), record["relaxed_values"])
