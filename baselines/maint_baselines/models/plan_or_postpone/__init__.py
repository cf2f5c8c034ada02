"""Backward induction with sharper bounds, and three rules for when to plan."""

from dataclasses import replace

import numpy as np

from maint_baselines import flag
from maint_baselines.baselines import Baselines
from maint_baselines.models.plan_or_postpone.heuristics import PlanOrPostponeHeuristics
from maint_baselines.policies import TablePolicy
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.roles.oracle import Oracle
from maint_baselines.solution import Solution
from maint_envs.core import table_of
from maint_envs.models.plan_or_postpone import PlanOrPostponeDynamics

_LOOSE = 1e-8  # relative; bounds further apart are due to a cost that dwarfs the optimum


class PlanOrPostponeOracle(Oracle[Evaluator[PlanOrPostponeDynamics]]):
    """The optimum, and what it says to do today."""

    def solve(self, method: str, tolerance: float) -> Solution:
        solution, problem = super().solve(method, tolerance), self.dynamics.problem
        if solution.upper - solution.lower > _LOOSE * abs(solution.cost):
            solution = self._sharpen(solution)
        table = table_of(self.dynamics)
        today = table.first_states().nonzero()[0]
        action = solution.policy(table.observe(today), table.mask(today))[0]
        best = problem.strategies(problem.component)[0]
        details = {"decision": self.dynamics.action_names[action], "best_strategy": best._asdict()}
        return replace(solution, details=details)

    def _sharpen(self, solution: Solution) -> Solution:
        """The policy and the bounds, without allowing for rounding at the size of the largest cost.

        No cost but the utility is negative, and that comes once. So each day's rounding is
        relative to the value at hand, however large a penalty the optimum avoids.
        """
        assert solution.afterstate_values is not None
        table, lattice = table_of(self.dynamics), self.dynamics.lattice
        masks = table.mask(np.arange(len(table.states)))
        states, actions = np.nonzero(masks)
        totals = np.full(masks.shape, np.inf)
        ahead = solution.afterstate_values[table.target(states, actions)]
        totals[states, actions] = table.price(states, actions) + ahead
        size = abs(solution.cost) + 2 * lattice.utility[0]
        rounding = float(8 * (lattice.days + 2) * np.finfo(float).eps * size)
        best = totals.argmin(axis=1).astype(np.int32)
        return replace(
            solution,
            lower=solution.cost - rounding,
            upper=solution.cost + rounding,
            resolution=2 * rounding,
            flags={
                name: cause for name, cause in solution.flags.items() if name != flag.BOUNDS_APART
            },
            policy=TablePolicy(table, best),
            actions=best,
        )


def assemble(dynamics: PlanOrPostponeDynamics) -> Baselines[Evaluator[PlanOrPostponeDynamics]]:
    evaluator = Evaluator(dynamics)
    return Baselines(
        evaluator,
        oracle=PlanOrPostponeOracle(evaluator),
        heuristics=PlanOrPostponeHeuristics(evaluator),
    )
