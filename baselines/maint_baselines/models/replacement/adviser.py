"""Advice from the lattice, which has every afterstate that meets the threshold."""

import numpy as np

from maint_baselines import flag
from maint_baselines.models.replacement.greedy import LatticePolicy, ReferencePolicy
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
        flags = {flag.ESTIMATE: _COARSE} if isinstance(policy, ReferencePolicy) else {}
        return policy.action_values(np.tile(state, (len(actions), 1)), actions), flags
