"""The inspection POMDP of Paljakka (2023)."""

import numpy as np

from maint_envs.base import Ints
from maint_envs.core import Chart, Provider, Ruler, Trace, opt_in
from maint_envs.models.inspection.conditions import CLOCK, FAILED
from maint_envs.models.inspection.dynamics import InspectionDynamics
from maint_envs.models.inspection.hints import (
    InspectionExplanations,
    InspectionHints,
    InspectionPlaces,
    InspectionPreviews,
)
from maint_envs.models.inspection.problem import InspectionProblem
from maint_envs.problems import define_dynamics

__all__ = ["CLOCK", "FAILED", "PROBLEM", "InspectionDynamics", "InspectionProblem"]


_KINDS = "kept", "replaced", "failed, and replaced", "kept, and inspected next"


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
opt_in(
    InspectionDynamics,
    InspectionHints,
    InspectionPreviews,
    InspectionFigures,
    InspectionExplanations,
    InspectionPlaces,
)
