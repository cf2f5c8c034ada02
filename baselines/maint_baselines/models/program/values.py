"""The components' values add up, since they share only the down."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from maint_baselines.value_functions import OptimalValues, ValueFunction
from maint_envs.base import Array, Floats, Ints
from maint_envs.models.program import ProgramDynamics


class Sum(ValueFunction):
    dynamics: ProgramDynamics

    def __init__(self, dynamics: ProgramDynamics, parts: Sequence[ValueFunction]) -> None:
        super().__init__(
            dynamics, {name: part.flags[name] for part in parts for name in part.flags}
        )
        self._parts = parts

    def of_states(self, observations: Array) -> Floats:
        return np.sum([part.of_states(own) for part, own in self._each(observations)], axis=0)

    def of_decisions(self, observations: Array, rows: Ints, actions: Ints) -> Floats:
        by_part = zip(self._each(observations), actions.T, strict=True)
        return np.sum([part.of_decisions(own, rows, taken) for (part, own), taken in by_part], 0)

    def covering(self, observations: Array) -> Self:
        parts = [part.covering(own) for part, own in self._each(observations)]
        return self if parts == self._parts else type(self)(self.dynamics, parts)

    def _each(self, observations: Array) -> Iterator[tuple[Any, Array]]:
        """Each component's values, and its own entries of the observations."""
        return zip(self._parts, np.hsplit(observations, len(self._parts)), strict=True)


class OptimalSum(Sum, OptimalValues):
    def best(self, observations: Array) -> Ints:
        return np.column_stack([part.best(own) for part, own in self._each(observations)])
