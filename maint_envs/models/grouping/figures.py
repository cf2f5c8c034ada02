"""A schedule, whole or in the making, for people: as rows, as text and as a figure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_envs.base import Array, Floats, Ints, aligned, cost_text
from maint_envs.core import Provider
from maint_envs.models.grouping.dynamics import GroupingDynamics
from maint_envs.models.grouping.instances import slot_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HEADER = ("component", "group", "status", "action", "slot", "cost")
_NAMED = 40  # jobs or slots up to which each gets a label
_ROOMY_ROWS, _ROOMY_COLUMNS = 24, 18  # up to which the figure grows, and shows each cost
_OPACITY = 0.55


class GroupingFigures(Provider[GroupingDynamics]):
    """An episode is rendered as its schedule so far."""

    def render(self, mode: str, times: Floats, states: Array, actions: Ints) -> str | Array:
        state = states[-1]
        if mode == "ansi":
            return schedule_text(self.dynamics, state)
        from maint_envs.figures import pixels  # matplotlib is slow to import

        return pixels(schedule_figure(self.dynamics, {"": state}))


def schedule_rows(dynamics: GroupingDynamics, state: Any) -> list[list[Any]]:
    """A row under `HEADER` for each component, from one state's record."""
    network, problem = dynamics.network, dynamics.problem
    rows: list[list[Any]] = []
    for job, name in enumerate(network.names):
        group = problem.groups[state["group"][job]]
        if job >= state["next"]:
            rows.append([name, group, "waiting", "", "", ""])
            continue
        column = state["column"][job]
        status = "fixed" if job < network.fixed else "plan"
        action = list(problem.faults)[state["action"][job, column]]
        cost = _rounded(float(state["cost"][job, column]))
        rows.append([name, group, status, action, slot_name(network.columns[column]), cost])
    parts = problem.components or {}
    return rows + [[name, parts[name].group, "postpone", "", "", ""] for name in network.postponed]


def _rounded(cost: float) -> float:
    """To cents, or to five digits in a unit of money so large that cents would hide it."""
    return round(cost, 2) if cost >= 1 else float(f"{cost:.5g}")


def schedule_text(dynamics: GroupingDynamics, state: Array) -> str:
    rows = [list(map(str, row)) for row in schedule_rows(dynamics, state)]
    return aligned("Schedule", [HEADER, *rows])


def schedule_figure(dynamics: GroupingDynamics, states: Mapping[str, Any]) -> Figure:
    """A panel of jobs by slots for each state, under its title."""
    from matplotlib.figure import Figure  # slow to import
    from matplotlib.patches import Patch

    from maint_envs.figures import literal

    network = dynamics.network
    names = [*network.names, *network.postponed]
    panel_width = max(3.5, 0.55 * min(len(network.columns), _ROOMY_COLUMNS))
    size = 2 + len(states) * panel_width, 2.2 + 0.36 * min(len(names), _ROOMY_ROWS)
    figure = Figure(figsize=size, dpi=100, layout="constrained")
    panels = figure.subplots(1, len(states), sharey=True, squeeze=False)[0]
    for panel, (title, state) in zip(panels, states.items(), strict=True):
        _draw_schedule(panel, dynamics, state)
        total = dynamics.split(np.asarray(state)[None]).sum()
        cost = f"cost {cost_text(total, 1, ',')}"
        panel.set_title(f"{literal(title)}: {cost}" if title else cost)

    stride = len(names) // _NAMED + 1
    panels[0].set_yticks(range(0, len(names), stride), list(map(literal, names[::stride])))
    handles = [
        Patch(color=_colour(group), label=f"group {literal(name)}")
        for group, name in enumerate(dynamics.problem.groups[:10])  # the colours repeat after ten
    ]
    handles.append(Patch(fc="white", ec="black", label="fixed"))
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _draw_schedule(panel: Axes, dynamics: GroupingDynamics, state: Any) -> None:
    """Each option's cost, with the chosen one in its group's colour."""
    network = dynamics.network
    height, width = len(network.names) + len(network.postponed), len(network.columns)
    jobs, columns = np.nonzero(np.isfinite(state["cost"]))
    if height <= _ROOMY_ROWS and width <= _ROOMY_COLUMNS:
        for job, column in zip(jobs.tolist(), columns.tolist(), strict=True):
            cost = cost_text(state["cost"][job, column], 0)
            panel.text(column, job, cost, ha="center", va="center", fontsize=9)
    else:
        panel.plot(columns, jobs, ".", color="grey", ms=2)

    for job in range(state["next"]):
        colour, edge = _colour(state["group"][job]), "black" if job < network.fixed else "none"
        left = state["column"][job] - 0.45
        panel.barh(job, width=0.9, height=0.8, left=left, color=colour, ec=edge)
    for row in range(len(network.names), height):
        panel.text((width - 1) / 2, row, "postponed", ha="center", va="center", color="grey")

    stride = width // _NAMED + 1
    labels = dynamics.action_names[::stride]
    panel.set_xticks(range(0, width, stride), labels, rotation=45, ha="right", fontsize=9)
    panel.set(xlim=(-0.6, width - 0.4), ylim=(height - 0.4, -0.6))


def _colour(group: int) -> tuple[float, float, float, float]:
    from matplotlib.colors import to_rgba  # slow to import

    return to_rgba(f"C{group}", _OPACITY)
