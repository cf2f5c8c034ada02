"""A small fleet is solved and scored jointly. A large one is bounded and simulated."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.fleet.adviser import FleetAdviser
from maint_baselines.models.fleet.evaluator import FleetEvaluator
from maint_baselines.models.fleet.figures import FleetFigures
from maint_baselines.models.fleet.heuristics import FleetHeuristics
from maint_baselines.models.fleet.listing import FleetListing
from maint_baselines.models.fleet.oracle import FleetOracle
from maint_envs.models.fleet import FleetDynamics


def assemble(dynamics: FleetDynamics) -> Baselines[FleetDynamics]:
    evaluator = FleetEvaluator(dynamics)
    return Baselines(
        dynamics,
        oracle=FleetOracle(evaluator),
        evaluator=evaluator,
        heuristics=FleetHeuristics(dynamics),
        listing=FleetListing(evaluator),
        figures=FleetFigures(evaluator),
        adviser=FleetAdviser(evaluator),
    )
