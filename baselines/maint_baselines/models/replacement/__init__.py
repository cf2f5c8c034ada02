"""The replacement model adds three rules, and solvers and bounds for large problems."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.replacement.adviser import ReplacementAdviser
from maint_baselines.models.replacement.ages import replacement_ages
from maint_baselines.models.replacement.figures import ReplacementFigures
from maint_baselines.models.replacement.heuristics import ReplacementHeuristics
from maint_baselines.models.replacement.listing import ReplacementListing
from maint_baselines.models.replacement.oracle import ReplacementOracle
from maint_baselines.models.replacement.policies import Opportunistic
from maint_envs.models.replacement import ReplacementDynamics

__all__ = ["Opportunistic", "assemble", "replacement_ages"]


def assemble(dynamics: ReplacementDynamics) -> Baselines[ReplacementDynamics]:
    oracle = ReplacementOracle(dynamics)
    return Baselines(
        dynamics,
        oracle=oracle,
        evaluator=oracle.evaluator,
        heuristics=ReplacementHeuristics(oracle.evaluator),
        listing=ReplacementListing(oracle),
        figures=ReplacementFigures(oracle.evaluator),
        adviser=ReplacementAdviser(oracle),
    )
