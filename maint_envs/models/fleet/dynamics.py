"""Vehicles that wear independently and share one workshop.

State:  each vehicle's state in its own replacement problem.
Action: a portfolio for each vehicle, under that vehicle's mask. Any work takes one bay.
Chance: each vehicle's own.
Cost:   the vehicles' own costs, and a surcharge for each visit beyond the bays.
Source: our own model; a vehicle is that of Leppinen (2020).
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from maint_envs.base import Floats, Ints, aligned
from maint_envs.core import Ensemble
from maint_envs.models.fleet.figures import SHOWN, heading, workshop_figure
from maint_envs.models.fleet.problem import FleetProblem
from maint_envs.models.replacement import ReplacementDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    def episode_text(self, times: Floats, states: Ints, actions: Ints) -> str:
        """`states` is (instants, vehicles); `actions` has no row for the last instant."""
        failed = self.part_failures(states) > 0
        attended = np.pad(actions != 0, ((0, 1), (0, 0)))
        marks = np.where(failed, "X", np.where(attended, "*", "."))
        loads = [
            (str(visits), str(max(visits - self.bays, 0)))
            for visits in np.count_nonzero(actions, axis=1)
        ]
        loads.append(("", ""))  # nothing is decided yet at the last instant
        rows = [
            [f"{time:.6g}", *load, "".join(by_vehicle[:SHOWN])]
            for time, load, by_vehicle in zip(times, loads, marks, strict=True)
        ]
        title = f"Visits to {self.problem.bays} bays (* attended, X failed)"
        return aligned(title, [["time", "visits", "overtime", heading(len(self.parts))], *rows])

    def episode_figure(self, times: Floats, states: Ints, actions: Ints) -> "Figure":
        wear, failed = self._wear[states], self.part_failures(states) > 0
        return workshop_figure(self.problem.bays, self.interval, times, wear, failed, actions)

    @cached_property
    def _wear(self) -> Floats:
        """(states,) the largest share of its greatest age that any component has reached."""
        by_type = []
        for table in self.lookup.tables:
            ages = table.states[:][:, :-1]
            by_type.append(table.dynamics.features(ages).max(axis=1))
        return np.concatenate(by_type)
