"""Gymnasium environments for maintenance optimisation. Importing the package registers them."""

from maint_envs.base.errors import InputError, TooLargeError
from maint_envs.core.chance import Draw
from maint_envs.custom import Model
from maint_envs.limits import set_limits
from maint_envs.models.arrays import from_arrays
from maint_envs.multi_agent import parallel_env
from maint_envs.problems.loading import load
from maint_envs.problems.problem import Problem
from maint_envs.problems.shipped import TASKS
from maint_envs.records import Fit, fit, plot_fit
from maint_envs.registration import register

__all__ = [
    "TASKS",
    "Draw",
    "Fit",
    "InputError",
    "Model",
    "Problem",
    "TooLargeError",
    "fit",
    "from_arrays",
    "load",
    "parallel_env",
    "plot_fit",
    "set_limits",
]

register()
