"""The fleet's one rule: each vehicle does what would be best if it were alone."""

from maint_baselines.models.fleet import relaxation
from maint_baselines.models.fleet.policies import Independent
from maint_baselines.roles.heuristics import Heuristics, Makers
from maint_baselines.roles.oracle import TOLERANCE, Oracle
from maint_envs.base import Policy
from maint_envs.models.fleet import FleetDynamics


class FleetHeuristics(Heuristics[FleetDynamics]):
    def rules(self) -> Makers:
        return {"independent": self._independent}

    def _independent(self) -> Policy:
        free = relaxation.at_price(self.dynamics, 0.0, Oracle(self.dynamics).methods[0], TOLERANCE)
        return Independent(self.dynamics, free.actions)
