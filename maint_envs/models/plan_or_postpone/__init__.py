"""When to plan maintenance, from section 5 of Verbert, De Schutter and Babuska (2017)."""

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import (
    Chart,
    FinitePreviews,
    Provider,
    Ruler,
    Trace,
    observed_trace,
    opt_in,
    scale_of,
)
from maint_envs.models.plan_or_postpone.dynamics import PLAN, POSTPONE, PlanOrPostponeDynamics
from maint_envs.models.plan_or_postpone.problem import PlanOrPostponeProblem
from maint_envs.models.plan_or_postpone.view import BAD, DAY, FAILED, PLANNED, STATUS
from maint_envs.problems import define_dynamics

__all__ = ["PLAN", "POSTPONE", "PROBLEM", "PlanOrPostponeDynamics", "PlanOrPostponeProblem"]


_TRACED = slice(2, -2)  # the entries of an observation between the readings and the status


class PlanOrPostponePreviews(FinitePreviews[PlanOrPostponeDynamics]):
    """An afterstate is shown as its observation, without the status."""

    def features(self, afterstates: Ints) -> Array:
        return self.dynamics.view.by_node[afterstates[:, DAY], afterstates[:, BAD]]

    def feature_scale(self) -> Floats:
        return scale_of(self.dynamics.view.scale, self.dynamics.view.offset)[..., :-2]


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


PROBLEM = PlanOrPostponeProblem
define_dynamics(PlanOrPostponeProblem, PlanOrPostponeDynamics)
opt_in(PlanOrPostponeDynamics, PlanOrPostponePreviews, PlanOrPostponeFigures)
