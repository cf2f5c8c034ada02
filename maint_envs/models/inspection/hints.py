"""What keeps an inspection problem's table small, and what a learner may be told."""

import numpy as np

from maint_envs.base import Array, Ints
from maint_envs.core import FinitePreviews, TableHints
from maint_envs.models.inspection.dynamics import InspectionDynamics
from maint_envs.models.inspection.wear import CLOCK, FAILED


class InspectionHints(TableHints[InspectionDynamics]):
    carried = slice(FAILED)
    priced = slice(CLOCK, None)
    advice = "lengthen `interval`, raise `reliability`, inspect fewer components or merge some"


class InspectionPreviews(FinitePreviews[InspectionDynamics]):
    @staticmethod
    def applies(dynamics: InspectionDynamics) -> bool:
        """One instant's readings do not tell the state."""
        return dynamics.problem.observation != "readings"

    def features(self, afterstates: Ints) -> Array:
        dynamics = self.dynamics
        own, plans = dynamics.conditions, afterstates[:, -1]
        wear = own.wear if dynamics.problem.observation == "wear" else own.known
        top, places = np.maximum(own.oldest, 1)[own.part], dynamics.places(afterstates)
        plan = (
            dynamics.inspects if dynamics.on_demand else np.linspace(0, 1, len(dynamics.inspects))
        )
        levels = ((values / top).take(places) for values in (wear, own.since, own.assumed))
        return np.column_stack([*levels, plan.take(plans, axis=0)])
