"""The policy's rows, for only what it can come to observe."""

import numpy as np

from maint_baselines.models.inspection.evaluator import InspectionEvaluator
from maint_baselines.roles.listing import Listing, Rows, policy_rows
from maint_baselines.solution import Solution
from maint_envs.base import distinct_rows
from maint_envs.models.inspection import InspectionDynamics


class InspectionListing(Listing[InspectionDynamics]):
    def __init__(self, evaluator: InspectionEvaluator) -> None:
        super().__init__(evaluator.dynamics)
        self._evaluator = evaluator

    def rows(self, solution: Solution) -> Rows:
        chain = self._evaluator.chain(solution.policy)
        states = chain.decisions.states
        distinct, _ = distinct_rows(chain.table.observe(states))
        policy = getattr(solution.policy, "controller", solution.policy)
        return policy_rows(chain.table, np.sort(states[distinct]), policy)
