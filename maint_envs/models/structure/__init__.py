"""Redundant systems with hidden damage, noisy inspections and imperfect repair."""

from maint_envs.core import opt_in
from maint_envs.models.structure.component import NO_READING, HiddenComponent
from maint_envs.models.structure.dynamics import StructureDynamics
from maint_envs.models.structure.figures import StructureFigures
from maint_envs.models.structure.problem import StructureProblem
from maint_envs.models.structure.view import BEFORE_START, BeliefView, ReadingsView
from maint_envs.problems import define_dynamics

__all__ = [
    "BEFORE_START",
    "NO_READING",
    "PROBLEM",
    "BeliefView",
    "HiddenComponent",
    "ReadingsView",
    "StructureDynamics",
    "StructureProblem",
]


PROBLEM = StructureProblem
define_dynamics(StructureProblem, StructureDynamics)
opt_in(StructureDynamics, StructureFigures)
