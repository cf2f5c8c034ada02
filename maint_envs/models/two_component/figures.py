"""What figures show of two components."""

from maint_envs.base import Array, Ints
from maint_envs.core import Chart, Provider, Ruler, Trace, amount
from maint_envs.models.two_component.dynamics import GridDynamics, TwoComponentDynamics


class TwoComponentFigures(Provider[TwoComponentDynamics]):
    """Timelines of the wear."""

    def trace(self, states: Array, actions: Ints) -> Trace:
        dynamics = self.dynamics
        wear = dynamics.view.worn(states) * dynamics.thresholds
        renewed, failed = dynamics.renews[actions], dynamics.failures(states)
        return Trace("Wear", dynamics.component_names, wear, wear * ~renewed, renewed, failed)


class GridFigures(Provider[GridDynamics]):
    """On a grid, one plane holds the whole policy: the work as a colour, the wait as a number."""

    def chart(self, states: Ints, actions: Ints) -> Chart:
        dynamics = self.dynamics
        by_component = zip(
            dynamics.component_names, dynamics.view.points, dynamics.thresholds, strict=True
        )
        x_ruler, y_ruler = (
            Ruler(f"wear of {name}", ["new", *map(amount, points[1:-1] * threshold), "failed"])
            for name, points, threshold in by_component
        )
        return Chart(
            x_ruler,
            y_ruler,
            dynamics.work_names,
            x=states[:, :1],
            y=states[:, 1:],
            kinds=dynamics.portfolio[actions, None],
            notes=dynamics.waits[dynamics.wait[actions, None]],
            note_name="time until the next inspection",
        )
