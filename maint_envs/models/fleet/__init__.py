"""Vehicles that share a workshop."""

from maint_envs.core import EnsemblePreviews, opt_in
from maint_envs.models.fleet.dynamics import FleetDynamics
from maint_envs.models.fleet.figures import FleetFigures
from maint_envs.models.fleet.problem import FleetProblem
from maint_envs.problems import define_dynamics

__all__ = ["PROBLEM", "FleetDynamics"]

PROBLEM = FleetProblem
define_dynamics(FleetProblem, FleetDynamics)
opt_in(FleetDynamics, EnsemblePreviews, FleetFigures)
