"""Any finite decision process, given as sparse arrays."""

from maint_envs.models.arrays.dynamics import ArraysDynamics, whole_table
from maint_envs.models.arrays.problem import ArraysProblem, from_arrays

__all__ = ["DYNAMICS", "PROBLEM", "ArraysDynamics", "from_arrays", "whole_table"]

PROBLEM, DYNAMICS = ArraysProblem, ArraysDynamics
