"""The periodic maintenance programs of Arts and Basten (2018)."""

from maint_envs.models.program.problem import ProgramProblem

PROBLEM = ProgramProblem
