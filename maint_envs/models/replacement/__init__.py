"""The multi-component replacement MDP of Leppinen (2020)."""

from maint_envs.core import FinitePreviews, opt_in
from maint_envs.models.replacement.dynamics import ReplacementDynamics
from maint_envs.models.replacement.figures import ReplacementFigures
from maint_envs.models.replacement.hints import ReplacementExplanations, ReplacementHints
from maint_envs.models.replacement.problem import ReplacementProblem
from maint_envs.problems import define_dynamics

__all__ = ["PROBLEM", "ReplacementDynamics", "ReplacementProblem"]

PROBLEM = ReplacementProblem
define_dynamics(ReplacementProblem, ReplacementDynamics)
opt_in(
    ReplacementDynamics,
    ReplacementHints,
    ReplacementExplanations,
    FinitePreviews,
    ReplacementFigures,
)
