"""What every value function answers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Dynamics, Ensemble, FiniteDynamics

RAW_READINGS = "raw readings do not tell a state, so they have no values"


class ValueFunction(ABC):
    """Observations are (batch, entries), and actions are as the environment takes them.

    Attributes:
        flags: why the values may not be exact. With `flag.ROUGH_VALUES`, the least value of a
            state's actions marks the best, and tells no more.
    """

    def __init__(self, dynamics: Dynamics[Any], flags: Mapping[str, str] | None = None) -> None:
        self.dynamics, self.flags = dynamics, dict(flags or {})

    @abstractmethod
    def of_states(self, observations: Array) -> Floats:
        """(batch,) the cost to go."""

    @abstractmethod
    def of_decisions(self, observations: Array, rows: Ints, actions: Ints) -> Floats:
        """(decisions,) likewise, if each feasible action is taken in its row of observations."""

    def covering(self, observations: Array) -> Self:
        """One that holds for these observations, which may take solving from there."""
        return self

    def masks(self, observations: Array) -> Array:
        dynamics = self.dynamics
        if isinstance(dynamics, FiniteDynamics):
            return dynamics.mask(dynamics.view.recover(observations))
        if isinstance(dynamics, Ensemble):
            by_part = zip(dynamics.parts, part_states(dynamics, observations), strict=True)
            return np.hstack([part.mask(states) for part, states in by_part])
        return np.ones((len(observations), dynamics.choices.width), np.int8)  # as for a structure


def part_states(ensemble: Ensemble[Any], observations: Array) -> list[Ints]:
    """Each part's (batch, columns) states."""
    entries = np.split(observations, ensemble.view.entries.starts[1:], axis=1)
    return [part.view.recover(own) for part, own in zip(ensemble.parts, entries, strict=True)]
