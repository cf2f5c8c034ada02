"""When to plan maintenance, from section 5 of Verbert, De Schutter and Babuska (2017)."""

from maint_envs.core import opt_in
from maint_envs.models.plan_or_postpone.dynamics import PLAN, POSTPONE, PlanOrPostponeDynamics
from maint_envs.models.plan_or_postpone.figures import PlanOrPostponeFigures
from maint_envs.models.plan_or_postpone.hints import PlanOrPostponePreviews
from maint_envs.models.plan_or_postpone.problem import PlanOrPostponeProblem
from maint_envs.problems import define_dynamics

__all__ = ["PLAN", "POSTPONE", "PROBLEM", "PlanOrPostponeDynamics", "PlanOrPostponeProblem"]

PROBLEM = PlanOrPostponeProblem
define_dynamics(PlanOrPostponeProblem, PlanOrPostponeDynamics)
opt_in(PlanOrPostponeDynamics, PlanOrPostponePreviews, PlanOrPostponeFigures)
