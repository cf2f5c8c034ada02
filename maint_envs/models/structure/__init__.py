"""Redundant systems with hidden damage, noisy inspections and imperfect repair."""

from maint_envs.models.structure.component import (
    NO_READING,
    Branches,
    HiddenComponent,
)
from maint_envs.models.structure.dynamics import StructureDynamics
from maint_envs.models.structure.problem import IMP_MARL, StructureProblem
from maint_envs.models.structure.stepping import distinct_numbers
from maint_envs.models.structure.view import BEFORE_START, BeliefView, ReadingsView

__all__ = [
    "BEFORE_START",
    "DYNAMICS",
    "IMP_MARL",
    "NO_READING",
    "PROBLEM",
    "BeliefView",
    "Branches",
    "HiddenComponent",
    "ReadingsView",
    "StructureDynamics",
    "StructureProblem",
    "distinct_numbers",
]

PROBLEM, DYNAMICS = StructureProblem, StructureDynamics
