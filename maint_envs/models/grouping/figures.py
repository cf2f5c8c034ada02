"""A schedule, whole or in the making, for people: as rows and as a figure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from maint_envs.base import Array, Floats, cost_text
from maint_envs.models.grouping.instances import Network, slot_name
from maint_envs.models.grouping.problem import GroupingProblem

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from maint_envs.figures import Sheet

HEADER = ("component", "group", "status", "action", "slot", "cost")
_ROOMY_ROWS, _ROOMY_COLUMNS = 24, 18  # up to which the figure grows, and shows each cost
_OPACITY = 0.55
_CELL_WIDTH, _CELL_HEIGHT = 42, 22  # points
_COLOURS = 10  # after which those of the groups repeat


class Scheduling(Protocol):
    """What is read here of the dynamics, which import this file."""

    problem: GroupingProblem
    network: Network
    action_names: tuple[str, ...]

    def split(self, states: Array) -> Floats: ...


def schedule_rows(dynamics: Scheduling, state: Any) -> list[list[Any]]:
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


def schedule_figure(dynamics: Scheduling, states: Mapping[str, Any], optimal: Any = None) -> Figure:
    """A panel of jobs by slots for each state, marked where it differs from the `optimal` one."""
    from maint_envs.figures import Sheet, add_heading, name_scale  # slow to import

    jobs, slots = (*dynamics.network.names, *dynamics.network.postponed), dynamics.action_names
    width = max(280, _CELL_WIDTH * min(len(slots), _ROOMY_COLUMNS))
    height = _CELL_HEIGHT * min(max(len(jobs), 1), _ROOMY_ROWS)
    figure = Sheet(135 + len(states) * 1.05 * width, height + 155)
    _explain(figure, dynamics, compared=optimal is not None and len(states) > 1)
    panels = figure.subplots(1, len(states), squeeze=False, gridspec_kw={"wspace": 0.07})[0]
    figure.fix_margins(left=120, right=15, top=40, bottom=115)
    for panel, (title, state) in zip(panels, states.items(), strict=True):
        add_heading(panel, title, _verdict(dynamics, state, optimal), width)
        name_scale(panel.xaxis, slots)
        name_scale(panel.yaxis, jobs)
        panel.tick_params(axis="x", labelrotation=90)
        panel.label_outer()
        _draw_schedule(panel, dynamics, state, optimal)
    return figure


def _verdict(dynamics: Scheduling, state: Any, optimal: Any) -> str:
    cost = dynamics.split(np.asarray(state)[None]).sum()
    verdict = f"cost {cost_text(cost, 1, ',')}"
    if optimal is None or (state["column"] == optimal["column"]).all():
        return verdict
    excess = cost - dynamics.split(np.asarray(optimal)[None]).sum()
    return f"{verdict}, of which regret {cost_text(excess, 1, ',')}"


def _explain(figure: Sheet, dynamics: Scheduling, compared: bool) -> None:
    from maint_envs.figures import RED, symbol

    entries = {
        f"group {name}": symbol("s", f"C{group}", alpha=_OPACITY, mec="none")
        for group, name in enumerate(dynamics.problem.groups[:_COLOURS])
    }
    if dynamics.network.fixed:
        entries["fixed beforehand"] = symbol("s", "black", mfc="none")
    if compared:
        entries["the optimum's slot, where it differs"] = symbol("s", RED, mfc="none")
    figure.add_legend(entries)
    text = (
        "Colour: the slot chosen. Number: the job's own cost in that slot, or a dot where numbers "
        "have no room. Blank: the job cannot take that slot."
    )
    if len(dynamics.problem.groups) > _COLOURS:
        text += f" The colours repeat after {_COLOURS} groups."
    figure.add_caption(text + (" This is one instance of many." if dynamics.problem.draw else ""))


def _draw_schedule(panel: Axes, dynamics: Scheduling, state: Any, optimal: Any) -> None:
    """Each option's cost, with the chosen one in its group's colour."""
    from matplotlib.colors import to_rgba

    from maint_envs.figures import RED, SIZE, text_width

    network = dynamics.network
    height, width = len(network.names) + len(network.postponed), len(network.columns)
    jobs, columns = np.nonzero(np.isfinite(state["cost"]))
    if height <= _ROOMY_ROWS and width <= _ROOMY_COLUMNS:
        for job, column in zip(jobs.tolist(), columns.tolist(), strict=True):
            cost = cost_text(state["cost"][job, column], 0)
            size = SIZE * min(1, 0.85 * _CELL_WIDTH / text_width(cost))
            panel.text(column, job, cost, ha="center", va="center", fontsize=size)
    else:
        panel.plot(columns, jobs, ".", color="grey", ms=2)

    for job in range(state["next"]):
        colour = to_rgba(f"C{state['group'][job]}", _OPACITY)
        edge = "black" if job < network.fixed else "none"
        left = state["column"][job] - 0.45
        panel.barh(job, width=0.9, height=0.8, left=left, fc=colour, ec=edge)
        if optimal is not None and optimal["column"][job] != state["column"][job]:
            left = optimal["column"][job] - 0.45
            panel.barh(job, width=0.9, height=0.8, left=left, fill=False, ec=RED, lw=1.3)
    if network.postponed:
        first, last = len(network.names), height - 1
        panel.axhspan(first - 0.4, last + 0.4, color="whitesmoke")
        middle = (width - 1) / 2, (first + last) / 2
        panel.text(*middle, "postponed", ha="center", va="center", color="grey")
    panel.set(xlim=(-0.6, width - 0.4), ylim=(height - 0.4, -0.6))
