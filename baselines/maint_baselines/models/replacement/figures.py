"""The general picture, drawn from a simulation where a policy reaches too many states."""

from contextlib import suppress

import numpy as np

from maint_baselines.models.replacement.greedy import LatticePolicy
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.roles.figures import Course, Figures
from maint_baselines.simulation import DECISIONS, Visits, sample_decisions
from maint_baselines.solution import Solution
from maint_envs import TooLargeError
from maint_envs.base import Policy
from maint_envs.models.replacement import ReplacementDynamics

_STEPS = 2000
_SIMULATED = (
    f"Simulated, for about {DECISIONS:,} decisions of a policy that reaches too many states."
)


def sampled(dynamics: ReplacementDynamics, policy: Policy) -> Visits:
    return sample_decisions(dynamics, policy, _STEPS, dynamics.view.observe)


class ReplacementFigures(Figures[Evaluator[ReplacementDynamics]]):
    def courses(self, policy: Policy, optimum: Solution | None) -> list[Course]:
        with suppress(TooLargeError):
            return super().courses(policy, optimum)
        states, actions, weights = sampled(self.evaluator.dynamics, policy)
        best, losses = actions, None
        if optimum and isinstance(oracle := optimum.policy, LatticePolicy):
            best = oracle.decide(states)
            each = oracle.action_values(states, actions) - oracle.action_values(states, best)
            losses = weights * np.maximum(each, 0)
        return [Course(self.evaluator.dynamics, states, actions, best, weights, losses, _SIMULATED)]
