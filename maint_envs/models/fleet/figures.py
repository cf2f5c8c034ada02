"""The workshop's load and the first vehicles' histories, as text or as an image."""

from functools import cached_property

import numpy as np

from maint_envs.base import Array, Floats, Ints, aligned
from maint_envs.core import HISTORY, Provider, scaled_afterstates
from maint_envs.models.fleet.dynamics import FleetDynamics

SHOWN = 60  # vehicles


class FleetFigures(Provider[FleetDynamics]):
    def render(self, mode: str, times: Floats, states: Ints, actions: Ints) -> str | Array:
        if mode == "ansi":
            return _text(self.dynamics, times, states, actions)
        return _image(self.dynamics, self._wear, times, states, actions)

    @cached_property
    def _wear(self) -> Floats:
        """For each state, the largest share of its greatest age that any component has reached."""
        ages = (
            scaled_afterstates(t.dynamics, t.states[:][:, :-1]).max(axis=1)
            for t in self.dynamics.lookup.tables
        )
        return np.concatenate(list(ages))


def _text(fleet: FleetDynamics, times: Floats, states: Ints, actions: Ints) -> str:
    failed, visits = fleet.part_failures(states) > 0, np.count_nonzero(actions, axis=1)
    marks = np.where(failed, "X", np.where(np.pad(actions, ((0, 1), (0, 0))), "*", "."))
    loads = [*((str(n), str(max(n - fleet.bays, 0))) for n in visits), ("", "")]
    rows = [
        [f"{time:.6g}", *load, "".join(own[:SHOWN])]
        for time, load, own in zip(times, loads, marks, strict=True)
    ]
    title = f"Visits to {fleet.problem.bays} bays (* attended, X failed)"
    return aligned(title, [["time", "visits", "overtime", _heading(fleet)], *rows])


def _image(
    fleet: FleetDynamics, wear_by_state: Floats, times: Floats, states: Ints, actions: Ints
) -> Array:
    from matplotlib.figure import Figure  # slow to import
    from matplotlib.ticker import MaxNLocator

    from maint_envs.figures import BLUE, GREEN, RED, pixels

    figure = Figure(figsize=(8, 6.4), dpi=80, layout="constrained")
    load, grid = figure.subplots(2, sharex=True, height_ratios=(1, 3))
    step, visits = fleet.interval, np.count_nonzero(actions, axis=1)
    load.bar(times[:-1], visits, 0.8 * step, color=RED)
    load.bar(times[:-1], visits.clip(max=fleet.bays), 0.8 * step, color=BLUE)
    load.axhline(fleet.bays, color="black", lw=1)
    load.set(ylabel="visits", ylim=(0, 1.1 * max(visits.max(initial=1), 2 * fleet.bays)))
    load.set_title(f"Visits to {fleet.problem.bays} bays; overtime in red", loc="left")
    load.spines[["top", "right"]].set_visible(False)

    states, actions = states[:, :SHOWN], actions[:, :SHOWN]
    left = times[0] - step / 2
    edges = left, times[-1] + step / 2, states.shape[1] + 0.5, 0.5
    wear = grid.imshow(
        wear_by_state[states].T, "Greys", vmin=0, vmax=1.3, aspect="auto", extent=edges
    )
    failed = fleet.part_failures(states) > 0
    for marked, marker, colour, label in (
        ((actions != 0) & ~failed[:-1], "o", GREEN, "attended"),
        (failed, "X", RED, "failed"),
    ):
        when, which = np.nonzero(marked)
        grid.plot(times[when], which + 1, marker, color=colour, ms=4.5, label=label)
    grid.set(xlim=(left, left + (HISTORY + 1) * step), ylabel=_heading(fleet))
    grid.set_xlabel("time since the first decision")
    grid.yaxis.set_major_locator(MaxNLocator(integer=True))
    ramp = np.linspace(0, 1, 21)
    label = "oldest component, as a share of its greatest age"
    figure.colorbar(wear, boundaries=ramp, ticks=ramp[::10], label=label, aspect=30)
    figure.legend(loc="upper right", ncols=2, frameon=False)
    return pixels(figure)


def _heading(fleet: FleetDynamics) -> str:
    return "vehicles" if len(fleet.parts) <= SHOWN else f"first {SHOWN} vehicles"
