"""The replacement model adds three rules to the general baselines."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.replacement.ages import replacement_ages
from maint_baselines.models.replacement.heuristics import ReplacementHeuristics
from maint_baselines.models.replacement.policies import Opportunistic
from maint_envs.models.replacement import ReplacementDynamics

__all__ = ["Opportunistic", "assemble", "replacement_ages"]


def assemble(dynamics: ReplacementDynamics) -> Baselines[ReplacementDynamics]:
    return Baselines(dynamics, heuristics=ReplacementHeuristics(dynamics))
