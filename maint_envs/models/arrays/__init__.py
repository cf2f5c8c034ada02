"""Any finite decision process, given as sparse arrays."""

from maint_envs.core import opt_in
from maint_envs.models.arrays.dynamics import ArraysDynamics
from maint_envs.models.arrays.hints import ArraysPreviews
from maint_envs.models.arrays.problem import ArraysProblem, from_arrays
from maint_envs.models.arrays.table import ArraysTable, whole_table
from maint_envs.problems import define_dynamics

__all__ = ["PROBLEM", "ArraysDynamics", "from_arrays", "whole_table"]

PROBLEM = ArraysProblem
define_dynamics(ArraysProblem, ArraysDynamics)
opt_in(ArraysDynamics, ArraysPreviews, ArraysTable)
