"""What a learner may be told of two components."""

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Preview, Provider, scale_of
from maint_envs.models.two_component.dynamics import TwoComponentDynamics


class TwoComponentPreviews(Provider[TwoComponentDynamics]):
    """An afterstate is shown as the two shares worn, then the wait as a share of the longest."""

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        dynamics = self.dynamics
        states = dynamics.view.recover(observations).take(rows, axis=0)
        worn = dynamics.view.worn(states) * ~dynamics.renews[actions]
        wait = dynamics.waits[dynamics.wait[actions]]
        features = np.column_stack([worn, wait / dynamics.waits[-1]])
        return Preview(features, dynamics.price(states, actions).sum(axis=1))

    def feature_scale(self) -> Floats:
        return scale_of(self.dynamics.thresholds)
