"""The figure of a fleet's episode: the workshop's load, and the first vehicles' histories."""

from typing import TYPE_CHECKING

import numpy as np

from maint_envs.base import Bools, Floats, Ints
from maint_envs.core import HISTORY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN = 60  # vehicles


def workshop_figure(
    bays: int, interval: float, times: Floats, wear: Floats, failed: Bools, actions: Ints
) -> "Figure":
    """The last three are (instants, vehicles); `actions` has no row for the last instant."""
    from maint_envs.figures import BLUE, GREEN, RED, Sheet, number_scale  # slow to import

    vehicle_count = wear.shape[1]
    usable_bays = min(bays, vehicle_count)
    figure = Sheet(576, 440, dpi=80)
    load, vehicles = figure.subplots(2, sharex=True, height_ratios=(1, 3))
    visits, width = np.count_nonzero(actions, axis=1), 0.8 * interval
    load.bar(times[:-1], visits, width, color=RED)
    load.bar(times[:-1], visits.clip(max=usable_bays), width, color=BLUE)
    load.axhline(usable_bays, color="black", lw=1)
    load.set(ylabel="visits", ylim=(0, 1.1 * max(visits.max(initial=1), 2 * usable_bays)))
    load.set_title(f"Visits to {bays} bays; overtime in red", loc="left")

    # A row for each vehicle: its visits and failures, on the shading of its wear.
    wear, failed, actions = wear[:, :SHOWN], failed[:, :SHOWN], actions[:, :SHOWN]
    left, right = times[0] - interval / 2, times[-1] + interval / 2
    extent = left, right, wear.shape[1] + 0.5, 0.5
    shading = vehicles.imshow(wear.T, "Greys", vmin=0, vmax=1.3, aspect="auto", extent=extent)
    attended = (actions != 0) & ~failed[:-1]
    for marked, marker, colour in (attended, "o", GREEN), (failed, "X", RED):
        instants, rows = np.nonzero(marked)
        vehicles.plot(times[instants], rows + 1, marker, color=colour, ms=4.5)
    vehicles.set_xlim(left, max(right, left + (HISTORY + 1) * interval))
    vehicles.set(xlabel="time since the first decision", ylabel=heading(vehicle_count))
    number_scale(vehicles.xaxis)
    number_scale(vehicles.yaxis, whole=True)

    ramp = np.linspace(0, 1, 21)
    label = "oldest component, as a share of its greatest age"
    figure.colorbar(shading, boundaries=ramp, ticks=ramp[::10], label=label, aspect=30)
    figure.add_legend(dict(zip(("attended", "failed"), vehicles.lines, strict=True)))
    return figure


def heading(vehicle_count: int) -> str:
    return "vehicles" if vehicle_count <= SHOWN else f"first {SHOWN} vehicles"
