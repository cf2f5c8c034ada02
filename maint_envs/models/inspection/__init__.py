"""The inspection POMDP of Paljakka (2023)."""

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Chart, FinitePreviews, Provider, Ruler, Trace, opt_in, scale_of
from maint_envs.models.inspection.conditions import CLOCK, FAILED
from maint_envs.models.inspection.dynamics import InspectionDynamics
from maint_envs.models.inspection.problem import InspectionProblem
from maint_envs.problems import define_dynamics

__all__ = ["CLOCK", "FAILED", "PROBLEM", "InspectionDynamics", "InspectionProblem"]


_KINDS = "kept", "replaced", "failed, and replaced", "kept, and inspected next"


class InspectionPreviews(FinitePreviews[InspectionDynamics]):
    """Previews that show the true wear only where the observation does."""

    @staticmethod
    def applies(dynamics: InspectionDynamics) -> bool:
        """One instant's readings do not tell the state."""
        return dynamics.problem.observation != "readings"

    def features(self, afterstates: Ints) -> Array:
        """Each component's wear, intervals since and assumed wear; then the plan."""
        dynamics, conditions = self.dynamics, self.dynamics.conditions
        shown_wear = (
            conditions.wear if dynamics.problem.observation == "wear" else conditions.known_wear
        )
        highest = np.maximum(conditions.oldest, 1)[conditions.part]
        places = dynamics.places(afterstates)
        shares = [
            (levels / highest).take(places)
            for levels in (shown_wear, conditions.since, conditions.assumed)
        ]
        clock_shares = np.linspace(0, 1, len(dynamics.inspects))
        by_plan = dynamics.inspects if dynamics.on_demand else clock_shares
        return np.column_stack([*shares, by_plan.take(afterstates[:, -1], axis=0)])

    def feature_scale(self) -> Floats:
        dynamics = self.dynamics
        clock = [] if dynamics.on_demand else [len(dynamics.inspects) - 1]
        return scale_of(np.maximum(np.r_[np.tile(dynamics.conditions.oldest, 3), clock], 1))


class InspectionFigures(Provider[InspectionDynamics]):
    """Timelines of the true wear. Policies by the wear that each component may have."""

    def chart(self, states: Ints, actions: Ints) -> Chart:
        dynamics, names = self.dynamics, self.dynamics.component_names
        levels = dynamics.conditions.assumed[dynamics.places(states)]
        wear = levels * float(dynamics.problem.interval)
        by_order = np.array([[name in ordered for name in names] for ordered in dynamics.ordered])
        inspected = by_order[dynamics.order[actions]]
        renewed = dynamics.portfolios.members[dynamics.portfolio[actions]]
        kinds = np.select([dynamics.failures(states) > 0, renewed, inspected], [2, 1, 3])
        return Chart(Ruler("assumed wear"), Ruler("", names), _KINDS, wear, kinds)

    def trace(self, states: Ints, actions: Ints) -> Trace:
        dynamics = self.dynamics
        levels = dynamics.conditions.wear[dynamics.places(states)]
        wear = levels * float(dynamics.problem.interval)
        renewed = dynamics.portfolios.members[dynamics.portfolio[actions]]
        names, failed = dynamics.component_names, dynamics.failures(states)
        after = wear * ~renewed
        if dynamics.problem.independent:  # its state has forgotten a failed part's wear
            np.copyto(wear[1:], after[:-1], where=failed[1:])
        return Trace("True wear", names, wear, after, renewed, failed)


PROBLEM = InspectionProblem
define_dynamics(InspectionProblem, InspectionDynamics)
opt_in(InspectionDynamics, InspectionPreviews, InspectionFigures)
