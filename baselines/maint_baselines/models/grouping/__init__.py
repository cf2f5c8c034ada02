"""Schedules are found by integer programming, and scored on a fixed set of instances."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.grouping.evaluator import GroupingEvaluator
from maint_baselines.models.grouping.figures import GroupingFigures
from maint_baselines.models.grouping.heuristics import GroupingHeuristics
from maint_baselines.models.grouping.instances import Instances
from maint_baselines.models.grouping.listing import GroupingListing
from maint_baselines.models.grouping.oracle import GroupingOracle
from maint_envs.models.grouping import GroupingDynamics


def assemble(dynamics: GroupingDynamics) -> Baselines[GroupingDynamics]:
    instances = Instances(dynamics)
    return Baselines(
        dynamics,
        oracle=GroupingOracle(instances),
        evaluator=GroupingEvaluator(instances),
        heuristics=GroupingHeuristics(dynamics),
        listing=GroupingListing(instances),
        figures=GroupingFigures(instances),
    )
