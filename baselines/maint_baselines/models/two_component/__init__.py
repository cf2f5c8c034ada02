"""On continuous wear, a fine grid stands in for everything but the scores."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.two_component.adviser import TwoComponentAdviser
from maint_baselines.models.two_component.evaluator import TwoComponentEvaluator
from maint_baselines.models.two_component.figures import TwoComponentFigures
from maint_baselines.models.two_component.grids import Grids
from maint_baselines.models.two_component.heuristics import TwoComponentHeuristics
from maint_baselines.models.two_component.listing import TwoComponentListing
from maint_baselines.models.two_component.oracle import TwoComponentOracle
from maint_envs.models.two_component import TwoComponentDynamics


def assemble(dynamics: TwoComponentDynamics) -> Baselines[TwoComponentDynamics]:
    grids = Grids(dynamics)
    return Baselines(
        dynamics,
        oracle=TwoComponentOracle(grids),
        evaluator=TwoComponentEvaluator(grids),
        heuristics=TwoComponentHeuristics(grids),
        listing=TwoComponentListing(grids),
        figures=TwoComponentFigures(grids),
        adviser=TwoComponentAdviser(grids),
    )
