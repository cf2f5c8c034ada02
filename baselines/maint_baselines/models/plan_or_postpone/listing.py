"""The policy's rows, without the states in which the episode has ended."""

from maint_baselines.roles.listing import Listing, Rows, policy_rows
from maint_baselines.solution import Solution
from maint_envs.models.plan_or_postpone import PlanOrPostponeDynamics


class PlanOrPostponeListing(Listing[PlanOrPostponeDynamics]):
    def rows(self, solution: Solution) -> Rows:
        return policy_rows(*self.decided_states(), solution.policy)
