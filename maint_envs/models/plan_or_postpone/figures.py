"""What figures show of a component that awaits planning."""

import numpy as np

from maint_envs.base import Ints
from maint_envs.core import Plane, Provider, Slice, Trace, observed_trace
from maint_envs.models.plan_or_postpone.dynamics import PlanOrPostponeDynamics
from maint_envs.models.plan_or_postpone.view import FAILED, OPEN, PLANNED


class PlanOrPostponeFigures(Provider[PlanOrPostponeDynamics]):
    def trace(self, states: Ints, actions: Ints) -> Trace:
        seen, rows = observed_trace(self.dynamics, states), slice(2, -2)
        values = seen.before[:, rows]
        marks = (
            np.repeat(states[:, 2:] == end, values.shape[1], axis=1) for end in (PLANNED, FAILED)
        )
        return Trace("Diagnosis and prognosis", seen.names[rows], values, values.copy(), *marks)

    def slices(self) -> list[Slice]:
        dynamics = self.dynamics
        days, bad = np.meshgrid(*map(np.arange, dynamics.lattice.cost.shape))
        ticks = [str(dynamics.problem.today + day) for day in days[0]], [str(n) for n in bad[:, 0]]
        plane = Plane("The stopping region", "day", "bad readings so far", *ticks)
        return [Slice(plane, np.stack([days, bad, np.full_like(days, OPEN)], axis=-1))]
