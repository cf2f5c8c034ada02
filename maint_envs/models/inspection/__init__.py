"""The inspection POMDP of Paljakka (2023)."""

from maint_envs.core import opt_in
from maint_envs.models.inspection.conditions import CLOCK, FAILED
from maint_envs.models.inspection.dynamics import InspectionDynamics
from maint_envs.models.inspection.figures import InspectionFigures
from maint_envs.models.inspection.hints import (
    InspectionExplanations,
    InspectionHints,
    InspectionPlaces,
    InspectionPreviews,
)
from maint_envs.models.inspection.problem import InspectionProblem
from maint_envs.problems import define_dynamics

__all__ = ["CLOCK", "FAILED", "PROBLEM", "InspectionDynamics", "InspectionProblem"]

PROBLEM = InspectionProblem
define_dynamics(InspectionProblem, InspectionDynamics)
opt_in(
    InspectionDynamics,
    InspectionHints,
    InspectionPreviews,
    InspectionFigures,
    InspectionExplanations,
    InspectionPlaces,
)
