"""What figures show of a replacement problem."""

import numpy as np

from maint_envs.base import Ints
from maint_envs.blocks import FAILED
from maint_envs.core import Chart, Provider, Ruler, Trace
from maint_envs.models.replacement.dynamics import ReplacementDynamics

_KINDS = "kept", "replaced", "failed, and replaced"


class ReplacementFigures(Provider[ReplacementDynamics]):
    """Timelines of the ages, and policies by each component's age."""

    def trace(self, states: Ints, actions: Ints) -> Trace:
        dynamics = self.dynamics
        ages = states[:, :FAILED] * float(dynamics.problem.interval)
        renewed = dynamics.portfolios.members[actions]
        failed = dynamics.failures(states)
        return Trace("Age", dynamics.component_names, ages, ages * ~renewed, renewed, failed)

    def chart(self, states: Ints, actions: Ints) -> Chart:
        trace = self.trace(states, actions)
        kinds = np.where(trace.failed, 2, trace.renewed)
        return Chart(Ruler("age"), Ruler("", trace.names), _KINDS, trace.before, kinds)
