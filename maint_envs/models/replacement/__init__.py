"""The multi-component replacement MDP of Leppinen (2020)."""

from maint_envs.models.replacement.dynamics import ReplacementDynamics
from maint_envs.models.replacement.problem import ReplacementProblem

__all__ = ["DYNAMICS", "PROBLEM", "ReplacementDynamics", "ReplacementProblem"]

PROBLEM, DYNAMICS = ReplacementProblem, ReplacementDynamics
