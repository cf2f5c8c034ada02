"""The inspection model's oracle.

Where failures are independent, the optimum on the information states is exact. Where they come one
at a time, it is the lower bound. Its policy also runs on the real, hidden chain; what it costs
there is the upper bound.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from maint_baselines import flag
from maint_baselines.cache import Record
from maint_baselines.models.inspection.controllers import as_known_wear
from maint_baselines.models.inspection.evaluator import follow
from maint_baselines.models.inspection.variants import MAX_HIDDEN_STATES, Variants
from maint_baselines.roles.oracle import Oracle
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import optimise, optimise_horizon
from maint_envs.base import Policy
from maint_envs.core import OpenTable, table_of
from maint_envs.models.inspection import InspectionDynamics


class InspectionOracle(Oracle[InspectionDynamics]):
    def __init__(self, variants: Variants) -> None:
        super().__init__(variants.dynamics)
        self._variants = variants

    def solve(self, method: str, tolerance: float) -> Solution:
        if not self._variants.hidden:
            return super().solve(method, tolerance)
        variants = self._variants
        relaxed_table = table_of(variants.relaxation)
        relaxed = optimise(relaxed_table, method, tolerance)
        controller = variants.controller(relaxed_table, relaxed.afterstate_values, as_known_wear)
        solution = replace(
            relaxed,
            policy=variants.as_policy(controller),
            details={"fully_observed": variants.fully_observed[1].cost},
            values=None,
            worth=None,
            actions=None,
        )
        if self.dynamics.problem.independent:
            return solution
        real = follow(OpenTable(variants.informed, MAX_HIDDEN_STATES), controller, tolerance)[1]
        return replace(solution, cost=real.cost, upper=real.upper)

    def solve_horizon(self, horizon: int) -> Optimum:
        if not self._variants.hidden:
            return super().solve_horizon(horizon)
        relaxed = optimise_horizon(table_of(self._variants.relaxation), horizon)
        if self.dynamics.problem.independent:
            return relaxed
        cause = "over a horizon the optimum shown is a bound below it, so gaps may overstate"
        return replace(relaxed, upper=np.inf, flags={flag.BRACKET: cause})

    def pack(self, solution: Solution) -> dict[str, Any]:
        if not self._variants.hidden:
            return super().pack(solution)
        controller: Any = getattr(solution.policy, "controller", solution.policy)
        return {"relaxed_values": controller.afterstate_values}

    def unpack(self, record: Record) -> Policy:
        if not self._variants.hidden:
            return super().unpack(record)
        variants, values = self._variants, record["relaxed_values"]
        table = table_of(variants.relaxation)
        return variants.as_policy(variants.controller(table, values, as_known_wear))
