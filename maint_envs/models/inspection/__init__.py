"""The inspection POMDP of Paljakka (2023)."""

from maint_envs.models.inspection.conditions import CLOCK, FAILED
from maint_envs.models.inspection.dynamics import InspectionDynamics
from maint_envs.models.inspection.problem import InspectionProblem

__all__ = ["CLOCK", "DYNAMICS", "FAILED", "PROBLEM", "InspectionDynamics", "InspectionProblem"]

PROBLEM, DYNAMICS = InspectionProblem, InspectionDynamics
