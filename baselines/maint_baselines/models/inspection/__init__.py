"""Hidden wear is bounded by a relaxation. With `observation = "wear"` the general methods apply."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.inspection.adviser import InspectionAdviser
from maint_baselines.models.inspection.evaluator import InspectionEvaluator
from maint_baselines.models.inspection.figures import InspectionFigures
from maint_baselines.models.inspection.heuristics import InspectionHeuristics
from maint_baselines.models.inspection.listing import InspectionListing
from maint_baselines.models.inspection.oracle import InspectionOracle
from maint_baselines.models.inspection.variants import Variants
from maint_envs.models.inspection import InspectionDynamics


def assemble(dynamics: InspectionDynamics) -> Baselines[InspectionDynamics]:
    variants = Variants(dynamics)
    evaluator = InspectionEvaluator(variants)
    return Baselines(
        dynamics,
        oracle=InspectionOracle(variants),
        evaluator=evaluator,
        heuristics=InspectionHeuristics(variants),
        listing=InspectionListing(evaluator, variants),
        figures=InspectionFigures(evaluator),
        adviser=InspectionAdviser(variants),
    )
