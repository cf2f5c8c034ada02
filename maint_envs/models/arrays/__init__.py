"""Any finite decision process, given as sparse arrays."""

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import FinitePreviews, opt_in, scale_of
from maint_envs.models.arrays.dynamics import ArraysDynamics, whole_table
from maint_envs.models.arrays.problem import ArraysProblem, from_arrays
from maint_envs.problems import define_dynamics

__all__ = ["PROBLEM", "ArraysDynamics", "from_arrays", "whole_table"]


class ArraysPreviews(FinitePreviews[ArraysDynamics]):
    """An afterstate is shown as its pair's observation, then a flag for each action."""

    def features(self, afterstates: Ints) -> Array:
        dynamics, pairs = self.dynamics, afterstates[:, 0] - 1
        states, actions = dynamics.process.state[pairs], dynamics.process.action[pairs]
        taken = actions[:, None] == np.arange(len(dynamics.action_names))
        return np.hstack([dynamics.view.observe(states[:, None]), taken], dtype=float)

    def feature_scale(self) -> Floats:
        return scale_of(self.dynamics.view.scale, self.dynamics.view.offset)


PROBLEM = ArraysProblem
define_dynamics(ArraysProblem, ArraysDynamics)
opt_in(ArraysDynamics, ArraysPreviews)
