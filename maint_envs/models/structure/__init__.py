"""Redundant systems with hidden damage, noisy inspections and imperfect repair."""

from maint_envs.models.structure.component import NO_READING, HiddenComponent
from maint_envs.models.structure.dynamics import StructureDynamics
from maint_envs.models.structure.problem import StructureProblem
from maint_envs.models.structure.view import BEFORE_START, BeliefView, ReadingsView

__all__ = [
    "BEFORE_START",
    "DYNAMICS",
    "NO_READING",
    "PROBLEM",
    "BeliefView",
    "HiddenComponent",
    "ReadingsView",
    "StructureDynamics",
    "StructureProblem",
]

PROBLEM, DYNAMICS = StructureProblem, StructureDynamics
