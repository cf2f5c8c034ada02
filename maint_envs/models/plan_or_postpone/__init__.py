"""When to plan maintenance, from section 5 of Verbert, De Schutter and Babuska (2017)."""

from maint_envs.models.plan_or_postpone.dynamics import PLAN, POSTPONE, PlanOrPostponeDynamics
from maint_envs.models.plan_or_postpone.problem import PlanOrPostponeProblem

__all__ = [
    "DYNAMICS",
    "PLAN",
    "POSTPONE",
    "PROBLEM",
    "PlanOrPostponeDynamics",
    "PlanOrPostponeProblem",
]

PROBLEM, DYNAMICS = PlanOrPostponeProblem, PlanOrPostponeDynamics
