"""Putting systems into a state that a user has described."""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from maint_envs.base import Array, InputError
from maint_envs.core.abilities import ability
from maint_envs.core.dynamics import Dynamics
from maint_envs.core.finite import FiniteDynamics, ended
from maint_envs.core.view import StateView


@runtime_checkable
class Places(Protocol):
    def place(self, observations: Array, rng: np.random.Generator) -> Array:
        """States that show these observations, with what is hidden drawn at random."""


def states_behind(dynamics: Dynamics[Any], observations: Array, rng: np.random.Generator) -> Array:
    """As the model itself writes them."""
    if placer := ability(dynamics, Places):
        return placer.place(observations, rng)
    assert isinstance(dynamics.view, StateView)  # any other cannot have encoded them
    return refuse_ended(dynamics, dynamics.view.recover(observations))


def refuse_ended(dynamics: Dynamics[Any], states: Array) -> Array:
    if isinstance(dynamics, FiniteDynamics) and ended(dynamics, states).any():
        raise InputError("in this state the episode has ended, so there is nothing to decide")
    return states
