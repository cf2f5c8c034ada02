"""Vehicles that share a workshop."""

from maint_envs.models.fleet.dynamics import FleetDynamics
from maint_envs.models.fleet.problem import FleetProblem

__all__ = ["DYNAMICS", "PROBLEM", "FleetDynamics"]

PROBLEM, DYNAMICS = FleetProblem, FleetDynamics
