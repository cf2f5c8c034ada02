"""The named policies, each in the form that can be scored one component at a time."""

import numpy as np

from maint_baselines.models.program.policies import Separate
from maint_baselines.roles.heuristics import Heuristics, Makers
from maint_envs.base import Policy
from maint_envs.models.program import ProgramDynamics, survey


class ProgramHeuristics(Heuristics[ProgramDynamics]):
    def rules(self) -> Makers:
        return {"common": self._common}

    def minimal(self) -> Policy:
        return self._with_chance(0.0)

    def random(self) -> Policy:
        return self._with_chance(0.5)

    def _with_chance(self, chance: float) -> Separate:
        shape = len(self.dynamics.parts), self.dynamics.problem.max_downs
        return Separate(np.full(shape, chance))

    def _common(self) -> Policy:
        """Every component at the same down."""
        problem = self.dynamics.problem
        cost = survey(problem, np.array([self.dynamics.interval]))[0][0]  # (components, downs)
        total_by_down = cost.sum(axis=0)
        down = 1 + int(total_by_down.argmin())
        return Separate.at(np.full(len(cost), down), problem.max_downs, f"all at down {down}")
