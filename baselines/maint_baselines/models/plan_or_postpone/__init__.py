"""Backward induction with sharper bounds, and three rules for when to plan."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.plan_or_postpone.heuristics import PlanOrPostponeHeuristics
from maint_baselines.models.plan_or_postpone.listing import PlanOrPostponeListing
from maint_baselines.models.plan_or_postpone.oracle import PlanOrPostponeOracle
from maint_envs.models.plan_or_postpone import PlanOrPostponeDynamics


def assemble(dynamics: PlanOrPostponeDynamics) -> Baselines[PlanOrPostponeDynamics]:
    return Baselines(
        dynamics,
        oracle=PlanOrPostponeOracle(dynamics),
        heuristics=PlanOrPostponeHeuristics(dynamics),
        listing=PlanOrPostponeListing(dynamics),
    )
