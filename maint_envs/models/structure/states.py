"""The columns of a structure's state."""

from collections.abc import Sequence

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.models.structure.component import HiddenComponent

BEFORE_START = -1  # in place of the last action and signal


class Columns:
    """A state is a row of floats. Each attribute picks some of its columns.

    Attributes:
        beliefs: for each component, the probability of each level.
        actions, signals: each component's in the last step.
        failures: the probability that each failed in the last step, given what was seen before.
        clock: the decisions so far, if there is a horizon.
    """

    def __init__(self, components: Sequence[HiddenComponent]) -> None:
        ends = np.cumsum([component.levels for component in components]).tolist()
        self.beliefs = [slice(*bounds) for bounds in zip([0, *ends], ends, strict=False)]
        self.all_beliefs = slice(0, ends[-1])
        count = len(components)
        self.actions, self.signals, self.failures = (
            slice(ends[-1] + block * count, ends[-1] + (block + 1) * count) for block in range(3)
        )
        self.clock = ends[-1] + 3 * count
        self.width = self.clock + 1

    def split(self, rows: Array) -> list[Floats]:
        """Each component's (rows, levels) beliefs, from states or from observed beliefs."""
        return [rows[:, columns] for columns in self.beliefs]

    def knowledge(self, states: Floats) -> tuple[list[Floats], Ints]:
        """All that matters for the future: the beliefs, and the (states,) clock."""
        return self.split(states), states[:, self.clock].astype(np.int64)
