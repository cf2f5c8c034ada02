"""The inspection POMDP of Paljakka (2023)."""

from maint_envs.models.inspection.problem import InspectionProblem

PROBLEM = InspectionProblem
