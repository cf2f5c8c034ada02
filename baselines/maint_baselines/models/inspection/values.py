"""Values by what is known of the wear."""

from collections.abc import Callable

from scipy import sparse

from maint_baselines.models.inspection.controllers import as_known_wear
from maint_baselines.value_functions import PolicyValues, TableValues
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.core import Draw, OpenTable, list_outcomes
from maint_envs.models.inspection import InspectionDynamics


class RelaxedValues(TableValues):
    """The relaxation's. The masks are the real problem's, which may allow less."""

    dynamics: InspectionDynamics

    def states(self, observations: Array) -> Ints:
        return as_known_wear(self.dynamics, self.dynamics.view.recover(observations))

    def best(self, observations: Array) -> Ints:
        return self.least_among(self.states(observations), self.masks(observations))


class HiddenWearValues(PolicyValues):
    """A policy's, on the real chain. The wear is as an environment draws it to start in a state.

    Args:
        beliefs: as in `Beliefs`.
    """

    dynamics: InspectionDynamics

    def __init__(
        self,
        dynamics: InspectionDynamics,
        policy: Policy,
        open_table: Callable[[], OpenTable],
        beliefs: Floats,
    ) -> None:
        super().__init__(dynamics, dynamics, policy, open_table)
        self._beliefs = beliefs

    def behind(self, observations: Array) -> tuple[Ints, sparse.csr_array]:
        outcomes = list_outcomes(self._with_wear, self.dynamics.view.recover(observations))
        places = outcomes.origins, range(len(outcomes.origins))
        return outcomes.states, sparse.csr_array((outcomes.probabilities, places))

    def _with_wear(self, states: Ints, draw: Draw) -> Ints:
        conditions = self.dynamics.conditions
        for part, offset in enumerate(conditions.offsets):
            states, wear = draw(states, self._beliefs[states[:, part] + offset])
            places = states[:, part] + offset
            known = conditions.known_wear[places], conditions.since[places]
            states[:, part] = conditions.number[part, *known, wear]
        return states
