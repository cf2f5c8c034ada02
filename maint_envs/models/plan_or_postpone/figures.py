"""What figures show of a component that awaits planning."""

import numpy as np

from maint_envs.base import Ints
from maint_envs.core import Plane, Provider, Slice, Trace, observed_trace
from maint_envs.models.plan_or_postpone.dynamics import PlanOrPostponeDynamics
from maint_envs.models.plan_or_postpone.states import FAILED, OPEN, PLANNED, STATUS

_TRACED = slice(2, -2)  # the entries of an observation between the readings and the status


class PlanOrPostponeFigures(Provider[PlanOrPostponeDynamics]):
    """Timelines of the evidence, and policies by day and bad readings."""

    def trace(self, states: Ints, actions: Ints) -> Trace:
        observed = observed_trace(self.dynamics, states)
        names, values = observed.names[_TRACED], observed.before[:, _TRACED]
        status = states[:, STATUS, None].repeat(len(names), axis=1)
        planned, failed = status == PLANNED, status == FAILED
        return Trace("Diagnosis and prognosis", names, values, values.copy(), planned, failed)

    def slices(self) -> list[Slice]:
        dynamics = self.dynamics
        days, readings = map(np.arange, dynamics.lattice.cost.shape)
        x_ticks = [str(dynamics.problem.today + day) for day in days]
        y_ticks = [str(count) for count in readings]
        plane = Plane("The stopping region", "day", "bad readings so far", x_ticks, y_ticks)
        day, bad = np.meshgrid(days, readings)
        return [Slice(plane, np.stack([day, bad, np.full_like(day, OPEN)], axis=-1))]
