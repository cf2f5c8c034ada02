"""The policies that treat each component alone."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maint_envs.base import Array, Floats, Ints


@dataclass
class Separate:
    """Attends to each component with a probability that depends on its own downs alone."""

    chances: Floats = field(repr=False)  # (components, max_downs); column 0 is the first down
    tuning: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def at(cls, downs: Ints, max_downs: int, tuning: str = "") -> "Separate":
        """Attends to each component from its entry of `downs`, of shape (components,), on."""
        due = np.arange(1, max_downs + 1) >= downs[:, None]
        return cls(due.astype(float), tuning)

    def __call__(self, observations: Array, masks: Array) -> Array:
        attend = self._attend(np.arange(len(self.chances)), observations, masks)
        if ((self.chances == 0) | (self.chances == 1)).all():
            return attend.astype(np.int64)
        return np.stack([1 - attend, attend], axis=-1).reshape(masks.shape)

    def alone(self, part: int, observations: Array, masks: Array) -> Floats:
        attend = self._attend(np.array([part]), observations, masks)
        return np.hstack([1 - attend, attend])

    def _attend(self, parts: Ints, observations: Array, masks: Array) -> Floats:
        downs = np.rint(observations[..., ::2] * self.chances.shape[1]).astype(int)
        return np.where(masks[..., ::2] == 0, 1.0, self.chances[parts, downs - 1])
