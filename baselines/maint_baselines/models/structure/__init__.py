"""A structure with few beliefs is solved and scored exactly. Any other is bounded and simulated."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.structure.adviser import StructureAdviser
from maint_baselines.models.structure.evaluator import StructureEvaluator
from maint_baselines.models.structure.figures import StructureFigures
from maint_baselines.models.structure.heuristics import StructureHeuristics
from maint_baselines.models.structure.listing import StructureListing
from maint_baselines.models.structure.oracle import StructureOracle
from maint_envs.models.structure import StructureDynamics


def assemble(dynamics: StructureDynamics) -> Baselines[StructureDynamics]:
    evaluator = StructureEvaluator(dynamics)
    heuristics = StructureHeuristics(evaluator)
    oracle = StructureOracle(evaluator, heuristics)
    return Baselines(
        dynamics,
        oracle=oracle,
        evaluator=evaluator,
        heuristics=heuristics,
        listing=StructureListing(evaluator),
        figures=StructureFigures(evaluator),
        adviser=StructureAdviser(oracle),
    )
