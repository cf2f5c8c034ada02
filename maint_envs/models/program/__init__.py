"""The periodic maintenance programs of Arts and Basten (2018)."""

from maint_envs.models.program.dynamics import ComponentDynamics, ProgramDynamics
from maint_envs.models.program.problem import ProgramProblem, candidate_intervals
from maint_envs.models.program.renewal import converges, rates
from maint_envs.models.program.search import (
    ROUNDING,
    Program,
    cheaper_program,
    quick_search,
    refined,
    survey,
)

__all__ = [
    "DYNAMICS",
    "PROBLEM",
    "ROUNDING",
    "ComponentDynamics",
    "Program",
    "ProgramDynamics",
    "ProgramProblem",
    "candidate_intervals",
    "cheaper_program",
    "converges",
    "quick_search",
    "rates",
    "refined",
    "survey",
]

PROBLEM, DYNAMICS = ProgramProblem, ProgramDynamics
