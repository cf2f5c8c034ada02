"""A structure with few beliefs is solved and scored exactly. Any other is bounded and simulated."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.structure.adviser import StructureAdviser
from maint_baselines.models.structure.evaluator import StructureEvaluator
from maint_baselines.models.structure.figures import StructureFigures
from maint_baselines.models.structure.listing import StructureListing
from maint_baselines.models.structure.oracle import StructureOracle
from maint_envs.models.structure import StructureDynamics


def assemble(dynamics: StructureDynamics) -> Baselines[StructureEvaluator]:
    evaluator = StructureEvaluator(dynamics)
    oracle = StructureOracle(evaluator)
    return Baselines(
        evaluator,
        oracle=oracle,
        heuristics=oracle.heuristics,
        listing=StructureListing(evaluator),
        figures=StructureFigures(evaluator),
        adviser=StructureAdviser(evaluator),
    )
