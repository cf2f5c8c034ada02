"""What a learner may be told of a user's arrays."""

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import FinitePreviews, scale_of
from maint_envs.models.arrays.dynamics import ArraysDynamics


class ArraysPreviews(FinitePreviews[ArraysDynamics]):
    """An afterstate is shown as its pair's observation, then a flag for each action."""

    def features(self, afterstates: Ints) -> Array:
        dynamics, pairs = self.dynamics, afterstates[:, 0] - 1
        states, actions = dynamics.process.state[pairs], dynamics.process.action[pairs]
        taken = actions[:, None] == np.arange(len(dynamics.action_names))
        return np.hstack([dynamics.view.observe(states[:, None]), taken], dtype=float)

    def feature_scale(self) -> Floats:
        return scale_of(self.dynamics.view.scale, self.dynamics.view.offset)
