"""The optimum's values on a lattice, which has every afterstate that meets the threshold."""

import numpy as np

from maint_baselines import flag
from maint_baselines.models.replacement.greedy import LatticePolicy, ReferencePolicy
from maint_baselines.models.replacement.values import Costs
from maint_baselines.solution import Solution
from maint_baselines.value_functions import AfterstateValues
from maint_envs.base import Floats, Ints
from maint_envs.blocks import FAILED
from maint_envs.core import ABSENT

_COARSE = "the values are estimates, from a system in which a few phases stand for all the ages"


class LatticeValues(AfterstateValues):
    def __init__(self, policy: LatticePolicy, solution: Solution) -> None:
        super().__init__(policy.dynamics, policy.dynamics, solution.cost)
        self._policy = policy

    def later(self, afterstates: Ints) -> Floats:
        return self._policy.afterstate_values(afterstates)

    def solved_actions(self, states: Ints) -> Ints:
        # The lattice would take a working part of age 0 for one that is to be replaced.
        has_aged = ((states[:, :FAILED] > 0) | self.process.failures(states)).all(axis=1)
        actions, is_known = np.full(len(states), ABSENT), has_aged & self._policy.knows(states)
        actions[is_known] = self._policy.decide(states[is_known])
        return actions


class ReferenceValues(AfterstateValues):
    def __init__(self, policy: ReferencePolicy, solution: Solution) -> None:
        super().__init__(policy.dynamics, policy.dynamics, solution.cost, {flag.ESTIMATE: _COARSE})
        self._policy, self._step_discount = policy, Costs.of(policy.dynamics).step_discount

    def later(self, afterstates: Ints) -> Floats:
        # A phase's risk is an average, and far from that of a part past the last phase.
        policy = self._policy
        unseen = policy.central.unseen_chances(afterstates) * policy.stakes(afterstates)
        return policy.afterstate_values(afterstates) + self._step_discount * unseen.sum(axis=0)

    def solved_actions(self, states: Ints) -> Ints:
        return np.full(len(states), ABSENT)  # the policy decides without that correction
