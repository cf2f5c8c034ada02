"""The multi-component replacement MDP of Leppinen (2020)."""

import numpy as np

from maint_envs.base import Ints
from maint_envs.blocks import FAILED, sample_within
from maint_envs.core import Chart, FinitePreviews, Provider, Ruler, Trace, opt_in
from maint_envs.limits import Size
from maint_envs.models.replacement.dynamics import ReplacementDynamics
from maint_envs.models.replacement.problem import ReplacementProblem
from maint_envs.problems import define_dynamics

__all__ = ["PROBLEM", "ReplacementDynamics", "ReplacementProblem"]


_KINDS = "kept", "replaced", "failed, and replaced"


class ReplacementSize(Provider[ReplacementDynamics]):
    def estimate(self) -> Size:
        """From a sample of the ages within the threshold, each standing for a count of others."""
        dynamics = self.dynamics
        ages, counts = sample_within(dynamics.risks_by_age, dynamics.greatest_risk)
        counts *= dynamics.portfolios.can_leave(ages)
        at_risk = sum(risks > 0 for risks in dynamics.risks(ages))
        # Ages that stop counting merge two afterstates' successors into one.
        distinct = (ages < dynamics.oldest.clip(min=1)).all(axis=1)
        if dynamics.problem.independent:
            # Each state is counted with the afterstate in which its failed parts were new.
            outcomes, new_states = 2**at_risk, 2 ** (ages == 0).sum(axis=1)
        else:
            outcomes = new_states = 1 + at_risk
        states = float((counts * distinct * new_states).sum())
        return Size(states, counts.sum(), (counts * outcomes).sum(), len(dynamics.action_names))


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
opt_in(ReplacementDynamics, ReplacementSize, FinitePreviews, ReplacementFigures)
