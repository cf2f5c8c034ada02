"""Putting systems into a state that a user has described."""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from maint_envs.base import Array, InputError
from maint_envs.core.abilities import ability
from maint_envs.core.dynamics import Dynamics
from maint_envs.core.finite import FiniteDynamics, ended
from maint_envs.core.given import Given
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


def at_most_one_failure(given: Given, components: tuple[str, ...]) -> Array:
    """(states, components) the flags, for a model in which one failure stops the system."""
    failed = np.column_stack([given.flag(f"{name} failed") for name in components])
    if (failed.sum(axis=1) > 1).any():
        raise InputError(
            "in this model a failure stops the system, so at most one component has failed"
        )
    return failed
