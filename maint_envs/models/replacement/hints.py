"""What keeps a replacement problem's table small, and what explains its masks."""

import numpy as np

from maint_envs.base import Floats, Ints
from maint_envs.blocks import FAILED, PortfolioExplanations, sample_within
from maint_envs.core import TableHints
from maint_envs.limits import Size
from maint_envs.models.replacement.dynamics import ReplacementDynamics


class ReplacementHints(TableHints[ReplacementDynamics]):
    """A decision acts on the ages alone, and its price depends on the failure alone."""

    priced = slice(FAILED, None)
    advice = "lengthen `interval`, raise `reliability` or merge components"

    def __init__(self, dynamics: ReplacementDynamics) -> None:
        super().__init__(dynamics)
        if not dynamics.problem.independent:  # else no two states have the same ages
            self.carried = slice(FAILED)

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


class ReplacementExplanations(PortfolioExplanations):
    def risks(self, afterstates: Ints) -> Floats:
        return np.sum(self.dynamics.risks(afterstates), axis=0)
