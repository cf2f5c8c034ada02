"""The multi-component replacement MDP of Leppinen (2020)."""

import numpy as np

from maint_envs.base import Ints
from maint_envs.blocks import FAILED
from maint_envs.core import Chart, FinitePreviews, Provider, Ruler, Trace, opt_in
from maint_envs.models.replacement.dynamics import ReplacementDynamics
from maint_envs.models.replacement.problem import ReplacementProblem
from maint_envs.problems import define_dynamics

__all__ = ["PROBLEM", "ReplacementDynamics", "ReplacementProblem"]


_KINDS = "kept", "replaced", "failed, and replaced"


class ReplacementFigures(Provider[ReplacementDynamics]):
    """Timelines of the ages, and policies by each component's age."""

    def trace(self, states: Ints, actions: Ints) -> Trace:
        trace, interval = self._shown(states, actions), self.dynamics.problem.interval
        if self.dynamics.problem.independent:  # its state has forgotten a failed part's age
            np.copyto(trace.before[1:], trace.after[:-1] + interval, where=trace.failed[1:])
        return trace

    def chart(self, states: Ints, actions: Ints) -> Chart:
        shown = self._shown(states, actions)
        kinds = np.where(shown.failed, 2, shown.renewed)
        return Chart(Ruler("age"), Ruler("", shown.names), _KINDS, shown.before, kinds)

    def _shown(self, states: Ints, actions: Ints) -> Trace:
        dynamics = self.dynamics
        ages = states[:, :FAILED] * float(dynamics.problem.interval)
        renewed = dynamics.portfolios.members[actions]
        failed = dynamics.failures(states)
        return Trace("Age", dynamics.component_names, ages, ages * ~renewed, renewed, failed)


PROBLEM = ReplacementProblem
define_dynamics(ReplacementProblem, ReplacementDynamics)
opt_in(ReplacementDynamics, FinitePreviews, ReplacementFigures)
