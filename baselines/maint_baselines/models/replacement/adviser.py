"""Advice from the lattice, which has every afterstate that meets the threshold."""

import numpy as np

from maint_baselines.models.replacement.oracle import LatticePolicy
from maint_baselines.roles.adviser import Adviser
from maint_baselines.solution import Solution
from maint_envs.base import Floats, Ints
from maint_envs.models.replacement import ReplacementDynamics


class ReplacementAdviser(Adviser[ReplacementDynamics]):
    def action_values(
        self, state: Ints, actions: Ints, solution: Solution
    ) -> tuple[Floats, dict[str, str]]:
        if not isinstance(solution.policy, LatticePolicy):
            return super().action_values(state, actions, solution)
        sweeps, states = solution.policy.sweeps, np.tile(state, (len(actions), 1))
        nodes = sweeps.lattice.find(self.dynamics.act(states, actions))
        return self.dynamics.price(states, actions).sum(axis=1) + sweeps.ahead[nodes], {}
