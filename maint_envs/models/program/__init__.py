"""The periodic maintenance programs of Arts and Basten (2018)."""

from maint_envs.core import opt_in
from maint_envs.models.program.dynamics import ComponentDynamics, ProgramDynamics
from maint_envs.models.program.figures import ProgramFigures
from maint_envs.models.program.hints import ComponentHints, ProgramPreviews
from maint_envs.models.program.problem import ProgramProblem, candidate_intervals
from maint_envs.models.program.renewal import converges, rates
from maint_envs.models.program.search import (
    ROUNDING,
    Program,
    best_program,
    cheaper_program,
    choose_program,
    quick_search,
    refined,
    survey,
)
from maint_envs.problems import define_dynamics

__all__ = [
    "PROBLEM",
    "ROUNDING",
    "ComponentDynamics",
    "Program",
    "ProgramDynamics",
    "ProgramProblem",
    "best_program",
    "candidate_intervals",
    "cheaper_program",
    "choose_program",
    "converges",
    "quick_search",
    "rates",
    "refined",
    "survey",
]

PROBLEM = ProgramProblem
define_dynamics(ProgramProblem, ProgramDynamics)
opt_in(ComponentDynamics, ComponentHints)
opt_in(ProgramDynamics, ProgramPreviews, ProgramFigures)
