"""What keeps a replacement problem's table small."""

import numpy as np

from maint_envs.blocks import sample_within
from maint_envs.core import TableHints
from maint_envs.limits import Size
from maint_envs.models.replacement.dynamics import ReplacementDynamics


class ReplacementHints(TableHints[ReplacementDynamics]):
    carried = slice(-1)  # the ages
    priced = slice(-1, None)  # the failed component
    advice = "lengthen `interval`, raise `reliability` or merge components"

    def estimate(self) -> Size:
        dynamics = self.dynamics
        threshold = dynamics.problem.reliability
        ages, counts = sample_within(
            dynamics.odds_by_age, 1 / threshold - 1 if threshold else np.inf
        )
        counts *= dynamics.portfolios.can_leave(ages)
        outcomes = 1 + sum(
            odds[own] > 0 for odds, own in zip(dynamics.odds_by_age, ages.T, strict=True)
        )
        # Ages that stop counting merge two afterstates' successors into one.
        distinct = (ages < np.maximum(dynamics.oldest, 1)).all(axis=1)
        states = float((counts * distinct * outcomes).sum())
        return Size(states, counts.sum(), (counts * outcomes).sum(), len(dynamics.action_names))
