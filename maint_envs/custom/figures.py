"""Where to draw the policy of a user's model."""

import numpy as np

from maint_envs.core import Plane, Provider, Slice
from maint_envs.custom.dynamics import ModelDynamics

_DRAWN = 400  # values of a column that a policy's figure shows


class ModelFigures(Provider[ModelDynamics]):
    def slices(self) -> list[Slice]:
        """The first two columns, with the others at 0."""
        sizes = [min(size, _DRAWN) for size in (*self.dynamics.state_sizes, 1)[:2]]
        states = np.zeros((sizes[1], sizes[0], len(self.dynamics.state_sizes)), np.int32)
        states[..., :2] = np.indices(sizes).T[..., : len(self.dynamics.state_sizes)]
        x, y, *others = *self.dynamics.view.names, ""
        ticks = [[str(n) for n in range(size)] if size > 1 else [""] for size in sizes]
        return [Slice(Plane(", ".join(f"{name} 0" for name in others[:-1]), x, y, *ticks), states)]
