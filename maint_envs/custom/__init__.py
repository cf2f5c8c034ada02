"""A model of the user's own, as one class."""

from maint_envs.core import FinitePreviews, opt_in
from maint_envs.custom.dynamics import ModelDynamics
from maint_envs.custom.episodes import dynamics_of
from maint_envs.custom.model import Model
from maint_envs.problems import define_dynamics

__all__ = ["Model"]

define_dynamics(Model, dynamics_of)
opt_in(ModelDynamics, FinitePreviews)
