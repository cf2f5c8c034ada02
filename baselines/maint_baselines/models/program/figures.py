"""When policies attend to each component, and how the cost depends on the interval."""

from typing import TYPE_CHECKING

import numpy as np

from maint_baselines.exact.joint import Joint
from maint_baselines.policy_maps import Course
from maint_envs.base import Ints
from maint_envs.core import Chart, Ruler
from maint_envs.models.program import ProgramDynamics, survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = 10  # components up to which each gets a label
_KINDS = "left", "attended", "failed, and attended"


def chart(dynamics: ProgramDynamics, course: Course, actions: Ints) -> Chart:
    observations = course.view.observe(course.states)
    downs = np.rint(observations[:, ::2] * dynamics.problem.max_downs)
    attended = actions[:, None]
    if isinstance(course.dynamics, Joint):
        attended = course.dynamics.combinations.rows[actions]
    kinds = np.where(observations[:, 1::2] > 0, 2, attended)
    rulers = Ruler("downs since attended"), Ruler("", dynamics.component_names)
    return Chart(*rulers, _KINDS, downs, kinds)


def cost_by_interval(dynamics: ProgramDynamics, cost: float) -> "Figure":
    """Each component is attended at its best down. The optimum's `cost` is marked."""
    from maint_envs.figures import BLUE, RED, number_scale, panels  # slow to import

    problem = dynamics.problem
    longest = problem.max_interval or 3 * dynamics.interval
    intervals = np.linspace(longest / 200, longest, 200)
    part_costs = survey(problem, intervals)[0].min(axis=2)
    total = problem.down_cost / intervals + part_costs.sum(axis=1)
    figure, (left, right) = panels(["Each component", "In total, with the downs"])
    named = len(problem.components) <= _NAMED
    for curve in part_costs.T:
        left.plot(intervals, curve, lw=1.5 if named else 0.5)
    left.set_ylim(0, 1.6 * part_costs[total.argmin()].max() or 1)
    if named:
        figure.add_legend(dict(zip(problem.components, left.lines, strict=True)))
    right.plot(intervals, total, color=BLUE)
    solved = f"{cost:,.6g} at {dynamics.interval:g}"
    right.plot(dynamics.interval, cost, "o", color=RED, label=solved)
    right.set_ylim(0, 2 * cost or 1)
    right.legend()
    for axis in (left, right):
        number_scale(axis.xaxis)
        axis.set(xlabel="interval between downs", ylabel="cost per unit of time")
        axis.grid()
    return figure
