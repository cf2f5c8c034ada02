"""A schedule, whole or in the making, for people: as rows, as text and as a picture."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_envs.base import Array, Floats, Ints, aligned, cost_text
from maint_envs.core import Provider
from maint_envs.models.grouping.dynamics import GroupingDynamics
from maint_envs.models.grouping.instances import slot_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADER = ("component", "group", "status", "action", "slot", "cost")
_NAMED = 40  # jobs or slots up to which each gets a label


class GroupingFigures(Provider[GroupingDynamics]):
    def render(self, mode: str, times: Floats, states: Array, actions: Ints) -> str | Array:
        state = states[-1]
        if mode == "ansi":
            return schedule_text(self.dynamics, state)
        from maint_envs.figures import pixels  # matplotlib is slow to import

        return pixels(schedule_figure(self.dynamics, {"": state}))


def schedule_rows(dynamics: GroupingDynamics, state: Any) -> list[list[Any]]:
    network, problem = dynamics.network, dynamics.problem
    found = []
    for job, name in enumerate(network.names):
        row = [name, problem.groups[state["group"][job]], "waiting", "", "", ""]
        if job < state["next"]:
            column = state["column"][job]
            action = list(problem.faults)[state["action"][job, column]]
            status = "fixed" if job < network.fixed else "plan"
            row[2:] = (
                status,
                action,
                slot_name(network.columns[column]),
                _rounded(float(state["cost"][job, column])),
            )
        found.append(row)
    parts = problem.components or {}
    return found + [[name, parts[name].group, "postpone", "", "", ""] for name in network.postponed]


def _rounded(cost: float) -> float:
    """To cents, or to five digits in a unit of money so large that cents would hide it."""
    return round(cost, 2) if cost >= 1 else float(f"{cost:.5g}")


def schedule_text(dynamics: GroupingDynamics, state: Array) -> str:
    return aligned(
        "Schedule", [HEADER, *(list(map(str, row)) for row in schedule_rows(dynamics, state))]
    )


def schedule_figure(dynamics: GroupingDynamics, states: Mapping[str, Any]) -> Figure:
    """Jobs by slots: each option's cost, with the chosen one in its group's colour."""
    from matplotlib.colors import to_rgba  # slow to import
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    from maint_envs.figures import literal

    network, groups = dynamics.network, dynamics.problem.groups
    names, width = [*network.names, *network.postponed], len(network.columns)
    size = 2 + len(states) * max(3.5, 0.55 * min(width, 18)), 2.2 + 0.36 * min(len(names), 24)
    drawn = Figure(figsize=size, dpi=100, layout="constrained")
    axes = drawn.subplots(1, len(states), sharey=True, squeeze=False)[0]
    for axis, (title, state) in zip(axes, states.items(), strict=True):
        jobs, columns = np.nonzero(np.isfinite(state["cost"]))
        if len(names) <= 24 and width <= 18:
            for job, column in zip(jobs.tolist(), columns.tolist(), strict=True):
                cost = cost_text(state["cost"][job, column], 0)
                axis.text(column, job, cost, ha="center", va="center", fontsize=9)
        else:
            axis.plot(columns, jobs, ".", color="grey", ms=2)
        for job in range(state["next"]):
            colour, edge = f"C{state['group'][job]}", "black" if job < network.fixed else "none"
            axis.barh(
                job, 0.9, 0.8, state["column"][job] - 0.45, color=to_rgba(colour, 0.55), ec=edge
            )
        for row in range(len(network.names), len(names)):
            axis.text((width - 1) / 2, row, "postponed", ha="center", va="center", color="grey")
        stride, total = width // _NAMED + 1, dynamics.split(np.asarray(state)[None]).sum()
        labels = dynamics.action_names[::stride]
        axis.set_xticks(range(0, width, stride), labels, rotation=45, ha="right", fontsize=9)
        axis.set(xlim=(-0.6, width - 0.4), ylim=(len(names) - 0.4, -0.6))
        axis.set_title(literal(f"{title}: " * bool(title)) + f"cost {cost_text(total, 1, ',')}")
    stride = len(names) // _NAMED + 1
    axes[0].set_yticks(range(0, len(names), stride), list(map(literal, names[::stride])))
    handles = [
        Patch(color=to_rgba(f"C{k}", 0.55), label=f"group {literal(g)}")
        for k, g in enumerate(groups[:10])
    ]
    handles.append(Patch(fc="white", ec="black", label="fixed"))
    drawn.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return drawn
