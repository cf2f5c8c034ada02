"""What keeps an inspection problem's table small, what a learner or a user may be told, and how
to start it in a given state.
"""

import numpy as np

from maint_envs.base import Array, Floats, InputError, Ints
from maint_envs.blocks import PortfolioExplanations
from maint_envs.core import FinitePreviews, Provider, TableHints, outcomes_at, scale_of
from maint_envs.models.inspection.conditions import CLOCK, FAILED
from maint_envs.models.inspection.dynamics import InspectionDynamics


class InspectionHints(TableHints[InspectionDynamics]):
    """A decision does not act on the failure, and its price does not depend on the conditions."""

    priced = slice(CLOCK, None)
    advice = "lengthen `interval`, raise `reliability`, inspect fewer components or merge some"

    def __init__(self, dynamics: InspectionDynamics) -> None:
        super().__init__(dynamics)
        if not dynamics.problem.independent:  # else a failed part would pass for a new one
            self.carried = slice(FAILED)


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


class InspectionExplanations(PortfolioExplanations):
    def risks(self, afterstates: Ints) -> Floats:
        return self.dynamics.assumed_hazard.take(self.dynamics.places(afterstates)).sum(axis=1)


class InspectionPlaces(Provider[InspectionDynamics]):
    def place(self, observations: Array, rng: np.random.Generator) -> Ints:
        """Each hidden wear is drawn given that its component has survived since it was known."""
        dynamics, conditions = self.dynamics, self.dynamics.conditions
        if dynamics.problem.observation == "readings":
            raise InputError('raw readings do not tell a state; use observation = "information"')
        states = dynamics.view.recover(observations)
        if dynamics.problem.observation == "wear":
            return states
        for part, places in enumerate(dynamics.places(states).T):
            known, since = conditions.known_wear[places], conditions.since[places]
            beliefs = np.eye(conditions.hazard.shape[1])[known]
            survival, stay = np.exp(-conditions.hazard[part]), conditions.stay[part]
            for interval in range(since.max()):
                alive = beliefs * np.maximum(survival, 1e-12)  # the user says that it did survive
                alive /= alive.sum(axis=1, keepdims=True)
                worn = alive * stay + np.roll(alive * (1 - stay), 1, axis=1)
                beliefs = np.where((interval < since)[:, None], worn, beliefs)
            wear = outcomes_at(beliefs, rng.random(len(states)))
            states[:, part] = conditions.number[part, known, since, wear]
        return states
