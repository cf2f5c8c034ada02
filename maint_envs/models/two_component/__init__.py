"""The two-component semi-Markov decision process of Zhang, Zhou, Sun and Ma."""

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Chart, Preview, Provider, Ruler, Trace, amount, opt_in, scale_of
from maint_envs.models.two_component.dynamics import GridDynamics, TwoComponentDynamics, build
from maint_envs.models.two_component.problem import MAX_CELLS, Component, TwoComponentProblem
from maint_envs.problems import define_dynamics

__all__ = [
    "MAX_CELLS",
    "PROBLEM",
    "Component",
    "GridDynamics",
    "TwoComponentDynamics",
    "TwoComponentProblem",
]


class TwoComponentPreviews(Provider[TwoComponentDynamics]):
    """An afterstate is shown as the two shares worn, then the wait as a share of the longest."""

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        dynamics = self.dynamics
        states = dynamics.view.recover(observations).take(rows, axis=0)
        worn = dynamics.view.worn(states) * ~dynamics.renews[actions]
        wait = dynamics.waits[dynamics.wait[actions]]
        features = np.column_stack([worn, wait / dynamics.waits[-1]])
        return Preview(features, dynamics.price(states, actions).sum(axis=1))

    def feature_scale(self) -> Floats:
        return scale_of(self.dynamics.thresholds)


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


PROBLEM = TwoComponentProblem
define_dynamics(TwoComponentProblem, build)
opt_in(TwoComponentDynamics, TwoComponentPreviews, TwoComponentFigures)
opt_in(GridDynamics, GridFigures)
