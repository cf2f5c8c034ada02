"""What figures show of an inspection problem."""

from maint_envs.base import Ints
from maint_envs.core import Provider, Trace
from maint_envs.models.inspection.dynamics import InspectionDynamics


class InspectionFigures(Provider[InspectionDynamics]):
    """Timelines of the true wear. A policy's cell shows the initials of what it inspects."""

    def legend(self, action: int) -> tuple[str, str]:
        dynamics = self.dynamics
        work = dynamics.portfolios.names[dynamics.portfolio[action]]
        inspected = dynamics.ordered[dynamics.order[action]]
        return work, "".join(name[0].upper() for name in inspected)

    def trace(self, states: Ints, actions: Ints) -> Trace:
        dynamics = self.dynamics
        levels = dynamics.conditions.wear[dynamics.places(states)]
        wear = levels * float(dynamics.problem.interval)
        renewed = dynamics.portfolios.members[dynamics.portfolio[actions]]
        names, failed = dynamics.component_names, dynamics.failures(states)
        return Trace("True wear", names, wear, wear * ~renewed, renewed, failed)
