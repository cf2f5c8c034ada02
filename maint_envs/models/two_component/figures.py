"""What figures show of two components."""

import numpy as np

from maint_envs.base import Array, Ints
from maint_envs.core import Plane, Provider, Slice, Trace
from maint_envs.models.two_component.dynamics import GridDynamics, TwoComponentDynamics


class TwoComponentFigures(Provider[TwoComponentDynamics]):
    def legend(self, action: int) -> tuple[str, str]:
        dynamics = self.dynamics
        work = dynamics.work_names[dynamics.portfolio[action]]
        return work, f"{dynamics.waits[dynamics.wait[action]]:.3g}"

    def trace(self, states: Array, actions: Ints) -> Trace:
        dynamics = self.dynamics
        wear, renewed = dynamics.view.worn(states) * dynamics.thresholds, dynamics.renews[actions]
        return Trace(
            "Wear",
            dynamics.component_names,
            wear,
            wear * ~renewed,
            renewed,
            dynamics.failures(states),
        )


class GridFigures(Provider[GridDynamics]):
    def slices(self) -> list[Slice]:
        dynamics = self.dynamics
        labels = [f"wear of {name}" for name in dynamics.component_names]
        ticks = [
            ["new", *(f"{wear:.3g}" for wear in points[1:-1] * threshold), "failed"]
            for points, threshold in zip(dynamics.view.points, dynamics.thresholds, strict=True)
        ]
        plane = Plane("With the time until the next inspection", labels[0], labels[1], *ticks)
        return [Slice(plane, np.indices(dynamics.state_sizes).T)]
