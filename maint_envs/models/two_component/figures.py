"""What figures show of two components."""

import numpy as np

from maint_envs.base import Array, Ints
from maint_envs.core import Plane, Provider, Slice, Trace
from maint_envs.models.two_component.dynamics import GridDynamics, TwoComponentDynamics


class TwoComponentFigures(Provider[TwoComponentDynamics]):
    """Timelines of the wear. A policy's cell has the colour of its work, and shows its wait."""

    def legend(self, action: int) -> tuple[str, str]:
        dynamics = self.dynamics
        work = dynamics.work_names[dynamics.portfolio[action]]
        wait = dynamics.waits[dynamics.wait[action]]
        return work, f"{wait:.3g}"

    def trace(self, states: Array, actions: Ints) -> Trace:
        dynamics = self.dynamics
        wear = dynamics.view.worn(states) * dynamics.thresholds
        renewed, failed = dynamics.renews[actions], dynamics.failures(states)
        return Trace("Wear", dynamics.component_names, wear, wear * ~renewed, renewed, failed)


class GridFigures(Provider[GridDynamics]):
    """On a grid, one plane holds the whole policy."""

    def slices(self) -> list[Slice]:
        dynamics = self.dynamics
        x_label, y_label = (f"wear of {name}" for name in dynamics.component_names)
        ticks = [
            ["new", *(f"{wear:.3g}" for wear in points[1:-1] * threshold), "failed"]
            for points, threshold in zip(dynamics.view.points, dynamics.thresholds, strict=True)
        ]
        plane = Plane("With the time until the next inspection", x_label, y_label, *ticks)
        return [Slice(plane, np.indices(dynamics.state_sizes).T)]
