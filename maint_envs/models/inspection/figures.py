"""What figures show of an inspection problem."""

from maint_envs.base import Ints
from maint_envs.core import Provider, Trace
from maint_envs.models.inspection.dynamics import InspectionDynamics


class InspectionFigures(Provider[InspectionDynamics]):
    def legend(self, action: int) -> tuple[str, str]:
        dynamics = self.dynamics
        initials = "".join(name[0].upper() for name in dynamics.ordered[dynamics.order[action]])
        return dynamics.portfolios.names[dynamics.portfolio[action]], initials

    def trace(self, states: Ints, actions: Ints) -> Trace:
        dynamics = self.dynamics
        wear = dynamics.conditions.wear[dynamics.places(states)] * float(dynamics.problem.interval)
        renewed = dynamics.portfolios.members[dynamics.portfolio[actions]]
        names, failed = dynamics.component_names, dynamics.failures(states)
        return Trace("True wear", names, wear, wear * ~renewed, renewed, failed)
