"""The general picture, drawn from a simulation where a policy reaches too many states."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from maint_baselines.models.replacement.greedy import LatticePolicy
from maint_baselines.roles.figures import Results
from maint_baselines.simulation import DECISIONS, Visits, sample_decisions
from maint_baselines.solution import Solution
from maint_envs import TooLargeError
from maint_envs.base import Policy
from maint_envs.models.replacement import ReplacementDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEPS = 2000
_SIMULATED = (
    f"Simulated, for about {DECISIONS:,} decisions of a policy that reaches too many states."
)


def sampled(dynamics: ReplacementDynamics, policy: Policy) -> Visits:
    return sample_decisions(dynamics, policy, _STEPS, dynamics.view.observe)


class ReplacementFigures:
    def __init__(self, dynamics: ReplacementDynamics) -> None:
        self._dynamics = dynamics

    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure | None":
        from maint_baselines.roles import portraits  # it imports matplotlib, which is slow

        footnotes: dict[str, None] = {}

        def courses(policy: Policy, optimum: Solution | None) -> list[portraits.Course]:
            with suppress(TooLargeError):
                return [portraits.follow(results.evaluator, policy, optimum)]
            footnotes[_SIMULATED] = None
            states, actions, weights = sampled(self._dynamics, policy)
            best, losses = actions, None
            if optimum and isinstance(oracle := optimum.policy, LatticePolicy):
                best = oracle.decide(states)
                each = oracle.action_values(states, actions) - oracle.action_values(states, best)
                losses = weights * np.maximum(each, 0)
            return [portraits.Course(self._dynamics, states, actions, best, weights, losses)]

        return portraits.draw(
            self._dynamics, policies, lambda: results.oracle, courses, footnotes=footnotes
        )
