"""The program as one row for each component."""

from maint_baselines.roles.listing import Listing, Rows
from maint_baselines.solution import Solution
from maint_envs.models.program import ProgramDynamics


class ProgramListing(Listing[ProgramDynamics]):
    def rows(self, solution: Solution) -> Rows:
        yield ["component", "policy", "downs", "time"]
        for name, downs in solution.details["downs"].items():
            policy = self.dynamics.problem.components[name].policy
            yield [name, policy, downs, downs * self.dynamics.interval]
