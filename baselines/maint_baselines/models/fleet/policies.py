"""The kinds of policy that can be a fleet's reference."""

from dataclasses import dataclass, field

import numpy as np

from maint_envs.arrays import Array, Floats, Ints
from maint_envs.models.fleet.dynamics import FleetDynamics


@dataclass
class Ranking:
    """Serves the vehicles that gain most from work, while the gain exceeds what the bay costs."""

    fleet: FleetDynamics = field(repr=False)
    totals: Floats = field(repr=False)  # by a vehicle's state and action
    tuning: str

    def __call__(self, observations: Array, masks: Array) -> Ints:
        states = self.fleet.recover(np.atleast_2d(observations))
        actions = self.fleet.choose(self.totals.take(states, axis=0))
        return actions if np.ndim(observations) == 2 else actions[0]


@dataclass
class Independent:
    """Each vehicle acts on its own state, blind to the others."""

    fleet: FleetDynamics = field(repr=False)
    actions: Ints = field(repr=False)  # by a vehicle's state
    tuning: str = ""

    def __call__(self, observations: Array, masks: Array) -> Ints:
        actions = self.actions.take(self.fleet.recover(np.atleast_2d(observations)))
        return actions if np.ndim(observations) == 2 else actions[0]


@dataclass
class JointPolicy:
    """An action for each vehicle in each state of the whole fleet."""

    fleet: FleetDynamics = field(repr=False)
    actions: Ints = field(repr=False)  # with an axis for each vehicle's state, then (vehicles,)

    def __call__(self, observations: Array, masks: Array) -> Ints:
        states = self.fleet.recover(np.atleast_2d(observations))
        states -= self.fleet.lookup.first_states[self.fleet.kind]
        actions = self.actions[tuple(states.T)].astype(np.int64)
        return actions if np.ndim(observations) == 2 else actions[0]
