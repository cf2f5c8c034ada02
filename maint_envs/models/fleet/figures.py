"""The workshop's load and the first vehicles' histories, as text or as a figure."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from maint_envs.base import Floats, Ints, aligned
from maint_envs.core import HISTORY, Provider, scaled_afterstates
from maint_envs.models.fleet.dynamics import FleetDynamics

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

SHOWN = 60  # vehicles


class FleetFigures(Provider[FleetDynamics]):
    """An episode is rendered by instant and vehicle, with the visits to the workshop."""

    def text(self, times: Floats, states: Ints, actions: Ints) -> str:
        """`states` is (instants, vehicles); `actions` has no row for the last instant."""
        return _text(self.dynamics, times, states, actions)

    def figure(self, times: Floats, states: Ints, actions: Ints) -> Figure:
        return _figure(self.dynamics, times, states, actions, self._wear)

    @cached_property
    def _wear(self) -> Floats:
        """(states,) the largest share of its greatest age that any component has reached."""
        by_type = []
        for table in self.dynamics.lookup.tables:
            ages = table.states[:][:, :-1]
            by_type.append(scaled_afterstates(table.dynamics, ages).max(axis=1))
        return np.concatenate(by_type)


def _text(fleet: FleetDynamics, times: Floats, states: Ints, actions: Ints) -> str:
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


def _figure(
    fleet: FleetDynamics, times: Floats, states: Ints, actions: Ints, wear_by_state: Floats
) -> Figure:
    from maint_envs.figures import Sheet  # slow to import

    figure = Sheet(figsize=(8, 6.4), dpi=80, layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(1, 3))
    _draw_load(upper, fleet, times, actions)
    shading = _draw_vehicles(
        lower, fleet, times, states[:, :SHOWN], actions[:, :SHOWN], wear_by_state
    )
    ramp = np.linspace(0, 1, 21)
    label = "oldest component, as a share of its greatest age"
    figure.colorbar(shading, boundaries=ramp, ticks=ramp[::10], label=label, aspect=30)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_load(panel: Axes, fleet: FleetDynamics, times: Floats, actions: Ints) -> None:
    from maint_envs.figures import BLUE, RED  # slow to import

    visits, width = np.count_nonzero(actions, axis=1), 0.8 * fleet.interval
    panel.bar(times[:-1], visits, width, color=RED)
    panel.bar(times[:-1], visits.clip(max=fleet.bays), width, color=BLUE)
    panel.axhline(fleet.bays, color="black", lw=1)
    highest = max(visits.max(initial=1), 2 * fleet.bays)
    panel.set(ylabel="visits", ylim=(0, 1.1 * highest))
    panel.set_title(f"Visits to {fleet.problem.bays} bays; overtime in red", loc="left")
    panel.spines[["top", "right"]].set_visible(False)


def _draw_vehicles(
    panel: Axes,
    fleet: FleetDynamics,
    times: Floats,
    states: Ints,
    actions: Ints,
    wear_by_state: Floats,
) -> AxesImage:
    """A row for each vehicle: its visits and failures, on the shading of its wear."""
    from matplotlib.ticker import MaxNLocator  # slow to import

    from maint_envs.figures import GREEN, RED, number_ticks

    left, right = times[0] - fleet.interval / 2, times[-1] + fleet.interval / 2
    extent = left, right, states.shape[1] + 0.5, 0.5
    wear = wear_by_state[states].T
    shading = panel.imshow(wear, "Greys", vmin=0, vmax=1.3, aspect="auto", extent=extent)

    failed = fleet.part_failures(states) > 0
    attended = (actions != 0) & ~failed[:-1]
    for marked, marker, colour, label in (
        (attended, "o", GREEN, "attended"),
        (failed, "X", RED, "failed"),
    ):
        instants, vehicles = np.nonzero(marked)
        panel.plot(times[instants], vehicles + 1, marker, color=colour, ms=4.5, label=label)
    end = max(right, left + (HISTORY + 1) * fleet.interval)
    panel.set_xticks(*number_ticks(left, end, 440, 10))
    panel.set(xlim=(left, end), ylabel=_heading(fleet))
    panel.set_xlabel("time since the first decision")
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    return shading


def _heading(fleet: FleetDynamics) -> str:
    return "vehicles" if len(fleet.parts) <= SHOWN else f"first {SHOWN} vehicles"
