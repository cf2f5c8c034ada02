"""The multi-component replacement MDP of Leppinen (2020)."""

from maint_envs.models.replacement.problem import ReplacementProblem

PROBLEM = ReplacementProblem
