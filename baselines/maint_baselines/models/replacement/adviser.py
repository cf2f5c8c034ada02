"""Advice from the lattice, which has every afterstate that meets the threshold."""

import numpy as np

from maint_baselines import flag
from maint_baselines.models.replacement.greedy import LatticePolicy, ReferencePolicy
from maint_baselines.models.replacement.values import Costs
from maint_baselines.roles.adviser import Adviser
from maint_baselines.solution import Solution
from maint_envs.base import Floats, Ints
from maint_envs.models.replacement import ReplacementDynamics

_COARSE = (
    "the extra costs are estimates, from a system in which a few phases stand for all the ages"
)


class ReplacementAdviser(Adviser[ReplacementDynamics]):
    def action_values(
        self, state: Ints, actions: Ints, solution: Solution
    ) -> tuple[Floats, dict[str, str]]:
        policy = solution.policy
        if not isinstance(policy, LatticePolicy):
            return super().action_values(state, actions, solution)
        states = np.tile(state, (len(actions), 1))
        values = policy.action_values(states, actions)
        if not isinstance(policy, ReferencePolicy):
            return values, {}
        # A phase's risk is an average, and far from that of a part that is past the last phase.
        afterstates = self.dynamics.act(states, actions)
        unseen = policy.central.unseen_chances(afterstates) * policy.stakes(afterstates)
        return values + Costs.of(self.dynamics).decay * unseen.sum(axis=0), {flag.ESTIMATE: _COARSE}
