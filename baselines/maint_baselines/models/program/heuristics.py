"""The named policies, each in the form that can be scored one component at a time."""

from dataclasses import replace

import numpy as np

from maint_baselines.models.program.policies import Separate
from maint_baselines.roles.heuristics import Heuristics, Makers
from maint_baselines.roles.parameters import Adjustable, Parameters
from maint_envs.base import Policy
from maint_envs.models.program import ProgramDynamics, survey


class ProgramHeuristics(Heuristics[ProgramDynamics]):
    def rules(self) -> Makers:
        return {"common": self._common}

    def adjustable(self) -> dict[str, Adjustable]:
        return {"common": Adjustable(self._given_downs, by_component=("downs",))}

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
        return self._at([1 + int(total_by_down.argmin())] * len(cost))

    def _given_downs(self, given: Parameters) -> Policy:
        downs = given.numbers("downs", 1, self.dynamics.problem.max_downs)
        by_component = zip(self.dynamics.component_names, downs, strict=True)
        return self._at([given.whole_steps(f"downs.{name}", down) for name, down in by_component])

    def _at(self, downs: list[int]) -> Policy:
        is_common = len(set(downs)) == 1
        tuning = f"all at down {downs[0]}" if is_common else f"downs {', '.join(map(str, downs))}"
        policy = Separate.at(np.array(downs), self.dynamics.problem.max_downs, tuning)
        by_component = dict(zip(self.dynamics.component_names, downs, strict=True))
        return replace(policy, parameters={"downs": by_component})
