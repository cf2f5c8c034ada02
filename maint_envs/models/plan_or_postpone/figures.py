"""What figures show of a component that awaits planning."""

from maint_envs.base import Ints
from maint_envs.core import Chart, Provider, Ruler, Trace, observed_trace
from maint_envs.models.plan_or_postpone.dynamics import PlanOrPostponeDynamics
from maint_envs.models.plan_or_postpone.states import BAD, DAY, FAILED, PLANNED, STATUS

_TRACED = slice(2, -2)  # the entries of an observation between the readings and the status


class PlanOrPostponeFigures(Provider[PlanOrPostponeDynamics]):
    """Timelines of the evidence, and policies by day and bad readings."""

    def trace(self, states: Ints, actions: Ints) -> Trace:
        observed = observed_trace(self.dynamics, states)
        names, values = observed.names[_TRACED], observed.before[:, _TRACED]
        status = states[:, STATUS, None].repeat(len(names), axis=1)
        planned, failed = status == PLANNED, status == FAILED
        return Trace("Diagnosis and prognosis", names, values, values.copy(), planned, failed)

    def chart(self, states: Ints, actions: Ints) -> Chart:
        rulers = Ruler("day"), Ruler("bad readings so far")
        days = self.dynamics.problem.today + states[:, [DAY]]
        return Chart(*rulers, self.dynamics.action_names, days, actions[:, None], states[:, [BAD]])
