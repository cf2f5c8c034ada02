"""What keeps an inspection problem's table small, and what a learner may be told."""

import numpy as np

from maint_envs.base import Array, Ints
from maint_envs.core import FinitePreviews, TableHints
from maint_envs.models.inspection.conditions import CLOCK, FAILED
from maint_envs.models.inspection.dynamics import InspectionDynamics


class InspectionHints(TableHints[InspectionDynamics]):
    """A decision does not act on the failure, and its price does not depend on the conditions."""

    carried = slice(FAILED)
    priced = slice(CLOCK, None)
    advice = "lengthen `interval`, raise `reliability`, inspect fewer components or merge some"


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
