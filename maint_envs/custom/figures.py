"""Where to draw the policy of a user's model."""

import numpy as np

from maint_envs.core import Plane, Provider, Slice
from maint_envs.custom.dynamics import ModelDynamics

_DRAWN = 400  # values of a column that a policy's figure shows


class ModelFigures(Provider[ModelDynamics]):
    """A policy is drawn on the first two columns of the states, with the others at 0."""

    def slices(self) -> list[Slice]:
        names, sizes = self.dynamics.view.names, self.dynamics.state_sizes
        has_two = len(sizes) > 1
        width = min(sizes[0], _DRAWN)
        height = min(sizes[1], _DRAWN) if has_two else 1
        states = np.zeros((height, width, len(sizes)), np.int32)
        states[..., 0] = np.arange(width)
        if has_two:
            states[..., 1] = np.arange(height)[:, None]

        title = ", ".join(f"{name} 0" for name in names[2:])
        y_label = names[1] if has_two else ""
        return [Slice(Plane(title, names[0], y_label, _ticks(width), _ticks(height)), states)]


def _ticks(count: int) -> list[str]:
    return [str(value) for value in range(count)] if count > 1 else [""]
