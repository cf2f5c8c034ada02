"""Vehicles that wear independently and share one workshop.

State:  each vehicle's state in its own replacement problem.
Action: a portfolio for each vehicle, under that vehicle's mask. Any work takes one bay.
Chance: each vehicle's own.
Cost:   the vehicles' own costs, and a surcharge for each visit beyond the bays.
Source: our own model; a vehicle is that of Leppinen (2020).
"""

import numpy as np

from maint_envs.core import Ensemble
from maint_envs.models.fleet.problem import FleetProblem
from maint_envs.models.replacement import ReplacementDynamics


class FleetDynamics(Ensemble[FleetProblem]):
    """Each vehicle is a part of the ensemble. What they share is the overtime."""

    shared_cost_name = "overtime"

    def __init__(self, problem: FleetProblem) -> None:
        types = {
            name: (ReplacementDynamics(vehicles.problem), vehicles.count)
            for name, vehicles in problem.vehicles.items()
        }
        super().__init__(problem, types)
        self.interval = float(self.parts[0].problem.interval)
        self.bays = min(problem.bays, len(self.parts))
        visits = np.arange(len(self.parts) + 1)
        overtime = np.maximum(visits - self.bays, 0)
        self.shared_costs = float(problem.surcharge) * overtime
