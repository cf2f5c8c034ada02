"""Two rules that place each job without a look at those still to come."""

import numpy as np

from maint_baselines.roles.heuristics import Heuristics, Makers
from maint_envs.base import Array, Ints
from maint_envs.models.grouping import GroupingDynamics


class GroupingHeuristics(Heuristics[GroupingDynamics]):
    def rules(self) -> Makers:
        return {"greedy": self.minimal, "own-best": lambda: self._best_alone}

    def _best_alone(self, observations: Array, masks: Array) -> Ints:
        """The column that would be best if the job shared nothing."""
        extra_costs = self.dynamics.view.fields(observations)[1][:, 0]
        return np.where(masks, extra_costs, np.inf).argmin(axis=1)
