"""Problems that differ in some of their numbers. Each episode draws one: a *member*."""

from maint_envs.models.family.dynamics import FamilyDynamics
from maint_envs.models.family.problem import BEYOND, TEST, FamilyProblem, ranges_of
from maint_envs.models.family.ranges import Values
from maint_envs.models.family.view import nearest, rescaled

__all__ = [
    "BEYOND",
    "DYNAMICS",
    "PROBLEM",
    "TEST",
    "FamilyDynamics",
    "FamilyProblem",
    "Values",
    "nearest",
    "ranges_of",
    "rescaled",
]

PROBLEM, DYNAMICS = FamilyProblem, FamilyDynamics
