"""The policy's rows, without the states in which the episode has ended."""

import numpy as np

from maint_baselines.roles.listing import Listing, Rows, policy_rows
from maint_baselines.solution import Solution
from maint_envs.core import table_of
from maint_envs.models.plan_or_postpone import PlanOrPostponeDynamics


class PlanOrPostponeListing(Listing[PlanOrPostponeDynamics]):
    def rows(self, solution: Solution) -> Rows:
        table = table_of(self.dynamics)
        pending = np.flatnonzero(~self.dynamics.ended(table.states[:]))
        return policy_rows(table, pending, solution.policy)
