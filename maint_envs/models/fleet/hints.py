"""What a learner may be told of a fleet."""

from functools import cached_property

import numpy as np

from maint_envs.base import Array, Ints, stack_padded
from maint_envs.core import Preview, Provider, scaled_afterstates
from maint_envs.models.fleet.dynamics import FleetDynamics


class FleetPreviews(Provider[FleetDynamics]):
    """A vehicle's afterstate is shown as its ages, then a flag for its type."""

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        dynamics = self.dynamics
        states = dynamics.view.recover(observations)
        vehicles = dynamics.choices.parts.take(actions)
        portfolios = actions - dynamics.choices.starts[vehicles]
        afterstates, prices = dynamics.lookup.decide(states[rows, vehicles], portfolios)
        return Preview(self._features.take(afterstates, axis=0), prices)

    @cached_property
    def _features(self) -> Array:
        """(afterstates of all types, features) in the order of the lookup."""
        dynamics = self.dynamics
        ages_by_type = [
            scaled_afterstates(table.dynamics, table.afterstates[:])
            for table in dynamics.lookup.tables
        ]
        # By name, so that a learnt policy does not depend on the order of the file.
        ranks = np.argsort(dynamics.component_names).argsort()
        flags_by_type = np.eye(len(ranks))[ranks, 1:]  # the first type needs no flag
        flags = flags_by_type.repeat([len(ages) for ages in ages_by_type], axis=0)
        return np.hstack([stack_padded(ages_by_type), flags])
