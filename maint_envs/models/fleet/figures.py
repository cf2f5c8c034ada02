"""The workshop's load and the first vehicles' histories, as text or as a figure."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from maint_envs.base import Floats, Ints, aligned
from maint_envs.core import HISTORY, Provider, scaled_afterstates
from maint_envs.models.fleet.dynamics import FleetDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN = 60  # vehicles


class FleetFigures(Provider[FleetDynamics]):
    """An episode is rendered by instant and vehicle, with the visits to the workshop."""

    def text(self, times: Floats, states: Ints, actions: Ints) -> str:
        """`states` is (instants, vehicles); `actions` has no row for the last instant."""
        fleet = self.dynamics
        failed = fleet.part_failures(states) > 0
        attended = np.pad(actions != 0, ((0, 1), (0, 0)))
        marks = np.where(failed, "X", np.where(attended, "*", "."))
        loads = [
            (str(visits), str(max(visits - fleet.bays, 0)))
            for visits in np.count_nonzero(actions, axis=1)
        ]
        loads.append(("", ""))  # nothing is decided yet at the last instant
        rows = [
            [f"{time:.6g}", *load, "".join(by_vehicle[:SHOWN])]
            for time, load, by_vehicle in zip(times, loads, marks, strict=True)
        ]
        title = f"Visits to {fleet.problem.bays} bays (* attended, X failed)"
        return aligned(title, [["time", "visits", "overtime", _heading(fleet)], *rows])

    def figure(self, times: Floats, states: Ints, actions: Ints) -> Figure:
        from maint_envs.figures import BLUE, GREEN, RED, Sheet, number_scale  # slow to import

        fleet, figure = self.dynamics, Sheet(576, 440, dpi=80)
        load, vehicles = figure.subplots(2, sharex=True, height_ratios=(1, 3))
        visits, width = np.count_nonzero(actions, axis=1), 0.8 * fleet.interval
        load.bar(times[:-1], visits, width, color=RED)
        load.bar(times[:-1], visits.clip(max=fleet.bays), width, color=BLUE)
        load.axhline(fleet.bays, color="black", lw=1)
        load.set(ylabel="visits", ylim=(0, 1.1 * max(visits.max(initial=1), 2 * fleet.bays)))
        load.set_title(f"Visits to {fleet.problem.bays} bays; overtime in red", loc="left")

        # A row for each vehicle: its visits and failures, on the shading of its wear.
        states, actions = states[:, :SHOWN], actions[:, :SHOWN]
        left, right = times[0] - fleet.interval / 2, times[-1] + fleet.interval / 2
        extent = left, right, states.shape[1] + 0.5, 0.5
        wear = self._wear[states].T
        shading = vehicles.imshow(wear, "Greys", vmin=0, vmax=1.3, aspect="auto", extent=extent)
        failed = fleet.part_failures(states) > 0
        attended = (actions != 0) & ~failed[:-1]
        for marked, marker, colour in (attended, "o", GREEN), (failed, "X", RED):
            instants, rows = np.nonzero(marked)
            vehicles.plot(times[instants], rows + 1, marker, color=colour, ms=4.5)
        vehicles.set_xlim(left, max(right, left + (HISTORY + 1) * fleet.interval))
        vehicles.set(xlabel="time since the first decision", ylabel=_heading(fleet))
        number_scale(vehicles.xaxis)
        number_scale(vehicles.yaxis, whole=True)

        ramp = np.linspace(0, 1, 21)
        label = "oldest component, as a share of its greatest age"
        figure.colorbar(shading, boundaries=ramp, ticks=ramp[::10], label=label, aspect=30)
        figure.add_legend(dict(zip(("attended", "failed"), vehicles.lines, strict=True)))
        return figure

    @cached_property
    def _wear(self) -> Floats:
        """(states,) the largest share of its greatest age that any component has reached."""
        by_type = []
        for table in self.dynamics.lookup.tables:
            ages = table.states[:][:, :-1]
            by_type.append(scaled_afterstates(table.dynamics, ages).max(axis=1))
        return np.concatenate(by_type)


def _heading(fleet: FleetDynamics) -> str:
    return "vehicles" if len(fleet.parts) <= SHOWN else f"first {SHOWN} vehicles"
