"""What keeps a replacement problem's table small, and what explains its masks."""

import numpy as np

from maint_envs.base import Floats, Ints
from maint_envs.blocks import FAILED, PortfolioExplanations, sample_within
from maint_envs.core import TableHints
from maint_envs.limits import Size
from maint_envs.models.replacement.dynamics import ReplacementDynamics


class ReplacementHints(TableHints[ReplacementDynamics]):
    """A decision acts on the ages alone, and its price depends on the failure alone."""

    carried = slice(FAILED)
    priced = slice(FAILED, None)
    advice = "lengthen `interval`, raise `reliability` or merge components"

    def estimate(self) -> Size:
        """From a sample of the ages within the threshold, each standing for a count of others."""
        dynamics = self.dynamics
        ages, counts = sample_within(dynamics.odds_by_age, dynamics.greatest_odds)
        counts *= dynamics.portfolios.can_leave(ages)
        outcomes = 1 + sum(odds > 0 for odds in dynamics.odds(ages))
        # Ages that stop counting merge two afterstates' successors into one.
        distinct = (ages < dynamics.oldest.clip(min=1)).all(axis=1)
        states = float((counts * distinct * outcomes).sum())
        return Size(states, counts.sum(), (counts * outcomes).sum(), len(dynamics.action_names))


class ReplacementExplanations(PortfolioExplanations):
    def risks(self, afterstates: Ints) -> Floats:
        return np.sum(self.dynamics.odds(afterstates), axis=0)
