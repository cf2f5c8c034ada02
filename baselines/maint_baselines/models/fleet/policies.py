"""The kinds of policy that can be a fleet's reference."""

from dataclasses import dataclass, field

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.models.fleet import FleetDynamics


@dataclass
class Ranking:
    """Serves the vehicles that gain most from work, while the gain exceeds what the bay costs."""

    fleet: FleetDynamics = field(repr=False)
    action_values: Floats = field(repr=False)  # (vehicle states, actions)
    detail: str

    def __call__(self, observations: Array, masks: Array) -> Ints:
        states = self.fleet.view.recover(np.atleast_2d(observations))
        actions = self.fleet.choose(self.action_values.take(states, axis=0))
        return actions if np.ndim(observations) == 2 else actions[0]

    def visit(self, state: int) -> tuple[float, int]:
        """A vehicle's gain from a visit, and the work that it would get."""
        work = 1 + int(self.action_values[state, 1:].argmin())
        return float(self.action_values[state, 0] - self.action_values[state, work]), work


@dataclass
class Independent:
    """Each vehicle acts on its own state, blind to the others."""

    fleet: FleetDynamics = field(repr=False)
    actions: Ints = field(repr=False)  # (vehicle states,)
    detail: str = ""

    def __call__(self, observations: Array, masks: Array) -> Ints:
        actions = self.actions.take(self.fleet.view.recover(np.atleast_2d(observations)))
        return actions if np.ndim(observations) == 2 else actions[0]

    def visit(self, state: int) -> tuple[float, int]:
        """It comes or stays away whatever the load, as if its gain were infinite."""
        work = int(self.actions[state])
        return np.inf if work else -np.inf, work


@dataclass
class JointPolicy:
    """An action for each vehicle in each state of the whole fleet."""

    fleet: FleetDynamics = field(repr=False)
    actions: Ints = field(repr=False)  # with an axis for each vehicle's state, then (vehicles,)

    def __call__(self, observations: Array, masks: Array) -> Ints:
        states = self.fleet.view.recover(np.atleast_2d(observations))
        states -= self.fleet.lookup.first_states[self.fleet.kind]
        actions = self.actions[tuple(states.T)].astype(np.int64)
        return actions if np.ndim(observations) == 2 else actions[0]
