"""Backward induction with sharper bounds, and three rules for when to plan."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.plan_or_postpone.heuristics import PlanOrPostponeHeuristics
from maint_baselines.models.plan_or_postpone.oracle import PlanOrPostponeOracle
from maint_baselines.roles.listing import Listing, Rows, policy_rows
from maint_baselines.solution import Solution
from maint_envs.models.plan_or_postpone import PlanOrPostponeDynamics


class PlanOrPostponeListing(Listing[PlanOrPostponeDynamics]):
    """The policy's rows, without the states in which the episode has ended."""

    def rows(self, solution: Solution) -> Rows:
        return policy_rows(*self.decided_states(), solution.policy)


def assemble(dynamics: PlanOrPostponeDynamics) -> Baselines[PlanOrPostponeDynamics]:
    return Baselines(
        dynamics,
        oracle=PlanOrPostponeOracle(dynamics),
        heuristics=PlanOrPostponeHeuristics(dynamics),
        listing=PlanOrPostponeListing(dynamics),
    )
