"""The components share nothing but the downs, which happen anyway.

So each is solved alone, and a policy that treats each alone is scored one component at a time.
"""

from maint_baselines.baselines import Baselines
from maint_baselines.models.program.adviser import ProgramAdviser
from maint_baselines.models.program.evaluator import ProgramEvaluator
from maint_baselines.models.program.figures import ProgramFigures
from maint_baselines.models.program.heuristics import ProgramHeuristics
from maint_baselines.models.program.listing import ProgramListing
from maint_baselines.models.program.oracle import ProgramOracle
from maint_envs.models.program import ProgramDynamics


def assemble(dynamics: ProgramDynamics) -> Baselines[ProgramDynamics]:
    evaluator = ProgramEvaluator(dynamics)
    return Baselines(
        dynamics,
        oracle=ProgramOracle(evaluator),
        evaluator=evaluator,
        heuristics=ProgramHeuristics(dynamics),
        listing=ProgramListing(evaluator),
        figures=ProgramFigures(evaluator),
        adviser=ProgramAdviser(evaluator),
    )
