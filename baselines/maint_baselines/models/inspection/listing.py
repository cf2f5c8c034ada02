"""The policy's rows, for only what it can come to observe."""

import numpy as np

from maint_baselines.models.inspection.controllers import FromReadings
from maint_baselines.models.inspection.evaluator import InspectionEvaluator
from maint_baselines.models.inspection.variants import Variants
from maint_baselines.roles.beside import in_reached_states
from maint_baselines.roles.listing import Listing, Rows, check_memoryless, policy_rows
from maint_baselines.solution import Solution
from maint_envs.base import Policy, distinct_rows
from maint_envs.models.inspection import InspectionDynamics


class InspectionListing(Listing[InspectionDynamics]):
    def __init__(self, evaluator: InspectionEvaluator, variants: Variants) -> None:
        # The states are what is known, or another solver would see the hidden wear.
        super().__init__(variants.relaxation if variants.hidden else variants.dynamics)
        self._evaluator = evaluator

    def rows(self, solution: Solution) -> Rows:
        chain = self._evaluator.chain(solution.policy)
        states = chain.decisions.states
        distinct, _ = distinct_rows(chain.table.observe(states))
        policy = getattr(solution.policy, "controller", solution.policy)
        return policy_rows(chain.table, np.sort(states[distinct]), policy)

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        listed, optimal = policy, solution.policy
        if isinstance(policy, FromReadings) and isinstance(optimal, FromReadings):
            listed, optimal = policy.controller, optimal.controller  # by what they remember
        check_memoryless(listed)
        check_memoryless(optimal, "on raw readings the optimal policy")
        return in_reached_states(self._evaluator.chain(policy), listed, optimal)
