"""The baselines of a problem that has limits, in its table `at_most`.

optimum    the least cost within the limits
usage      how much of each limit a policy uses
"""

from functools import cache
from typing import TYPE_CHECKING, Any

from maint_baselines import listing
from maint_baselines.baselines import RANKING_RUNS, Baselines
from maint_baselines.constrained import optimum, usage
from maint_baselines.evaluation import Regret
from maint_baselines.listing import Rows
from maint_baselines.policy_maps import Course
from maint_baselines.simulation import Advantages
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers import BACKWARD, METHOD
from maint_baselines.solvers.dynamic_programming import METHODS
from maint_envs import InputError
from maint_envs.base import Policy
from maint_envs.core import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Constrained(Baselines[Any]):
    """Goes before a model's own class, whose methods know nothing of limits."""

    def ranking_cost(self, policy: Policy) -> float:
        evaluation = self.cost(policy, RANKING_RUNS, simulate=self.is_slow)
        return usage.ranked_cost(self.dynamics, policy, evaluation, RANKING_RUNS)

    @property
    def methods(self) -> tuple[str, ...]:
        """Those of the model's that solve a table."""
        return tuple(name for name in super().methods if name in (*METHODS, BACKWARD)) or (METHOD,)

    def solve(self, method: str, tolerance: float) -> Solution:
        return optimum.solve(self, method, tolerance)

    def solve_horizon(self, horizon: int) -> Optimum:
        raise InputError("horizon: the limits in `at_most` hold for the whole run; leave it out")

    def may_be_beaten(self, solution: Solution) -> bool:
        return False  # a cheaper rule may just be one that breaks a limit

    @property
    def is_storable(self) -> bool:
        return False

    # A limit binds the whole policy, so no single decision has a loss.

    def advantages(self, solution: Solution) -> Advantages | None:
        return None

    def regret(self, chain: Any, solution: Solution) -> Regret | None:
        return None

    def advice_view(self) -> View:
        raise InputError(
            "at_most: a limit binds the whole policy, so one decision has no extra cost; "
            "`maint solve --out DIR` lists the decisions of the optimum"
        )

    def courses(self, policy: Policy, solution: Solution | None) -> list[Course] | None:
        courses = super().courses(policy, solution)
        return courses and [
            course._replace(best_actions=course.actions, losses=None) for course in courses
        ]

    def solution_rows(self, solution: Solution) -> Rows:
        evaluation = self.exact_cost(solution.policy)
        assert evaluation
        if isinstance(evaluation.record, list):  # a chain for each component
            return self.comparison_rows(solution.policy, solution)
        return listing.randomised_rows(evaluation.record)

    def further_figures(self, solution: Solution) -> "dict[str, Figure]":
        return {}


@cache
def with_limits(kind: type[Baselines[Any]]) -> type[Baselines[Any]]:
    """A model's baselines, for a problem that has limits."""
    return type(f"Constrained{kind.__name__}", (Constrained, kind), {})
