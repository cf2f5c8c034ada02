"""What a learner may be told of a fleet."""

from functools import cached_property

import numpy as np

from maint_envs.base import Array, Ints, stack_padded
from maint_envs.core import Preview, Provider, scaled_afterstates
from maint_envs.models.fleet.dynamics import FleetDynamics


class FleetPreviews(Provider[FleetDynamics]):
    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        """A vehicle's afterstate is shown as its ages, then a flag for its type."""
        dynamics = self.dynamics
        states, vehicle = dynamics.view.recover(observations), dynamics.choices.parts.take(actions)
        portfolios = actions - dynamics.choices.starts[vehicle]
        afterstates, prices = dynamics.lookup.decide(states[rows, vehicle], portfolios)
        return Preview(self._features.take(afterstates, axis=0), prices)

    @cached_property
    def _features(self) -> Array:
        dynamics = self.dynamics
        own = [
            scaled_afterstates(table.dynamics, table.afterstates[:])
            for table in dynamics.lookup.tables
        ]
        # By name, so that a learnt policy does not depend on the order of the file.
        places = np.argsort(dynamics.component_names).argsort()
        flags = np.eye(len(own))[places, 1:].repeat([len(rows) for rows in own], axis=0)
        return np.hstack([stack_padded(own), flags])
