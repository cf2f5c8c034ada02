"""When policies attend to each component, and how the cost depends on the interval."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from maint_baselines.exact.joint import Joint
from maint_baselines.models.program.evaluator import ProgramEvaluator
from maint_baselines.models.program.policies import Separate
from maint_baselines.roles.figures import Results
from maint_baselines.solution import Solution
from maint_envs.base import Ints, Policy
from maint_envs.core import Chart, Ruler
from maint_envs.models.program import ProgramDynamics, survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from maint_baselines.roles.portraits import Course

_NAMED = 10  # components up to which each gets a label
_KINDS = "left", "attended", "failed, and attended"


class ProgramFigures:
    def __init__(self, evaluator: ProgramEvaluator) -> None:
        self._dynamics, self._evaluator = evaluator.dynamics, evaluator

    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure | None":
        from maint_baselines.roles import portraits  # it imports matplotlib, which is slow

        return portraits.draw(
            self._dynamics, policies, lambda: results.oracle, self._courses, self._chart
        )

    def draw_solution(self, solution: Solution) -> "dict[str, Figure]":
        from maint_envs.figures import house_style

        with house_style():
            return {"interval": _costs(self._dynamics, solution.cost)}

    def _courses(self, policy: Policy, optimum: Solution | None) -> "list[Course]":
        """One for each component if the policy treats each alone, and else the joint one."""
        from maint_baselines.roles.portraits import follow

        if not isinstance(policy, Separate):
            return [follow(self._evaluator, policy, optimum)]
        return [
            follow(part.evaluator, partial(policy.alone, index), part.oracle)
            for index, part in enumerate(self._evaluator.alone)
        ]

    def _chart(self, course: "Course", actions: Ints) -> Chart:
        observations = course.dynamics.view.observe(course.states)
        downs = np.rint(observations[:, ::2] * self._dynamics.problem.max_downs)
        is_joint = isinstance(course.dynamics, Joint)
        attended = self._evaluator.joint.combinations[actions] if is_joint else actions[:, None]
        kinds = np.where(observations[:, 1::2] > 0, 2, attended)
        rulers = Ruler("downs since attended"), Ruler("", self._dynamics.component_names)
        return Chart(*rulers, _KINDS, downs, kinds)


def _costs(dynamics: ProgramDynamics, cost: float) -> "Figure":
    """Cost against the interval, each component being attended at its best down."""
    from maint_envs.figures import (  # slow to import
        BLUE,
        RED,
        Sheet,
        literal,
        number_ticks,
        shorten,
    )

    problem = dynamics.problem
    longest = problem.max_interval or 3 * dynamics.interval
    intervals = np.linspace(longest / 200, longest, 200)
    part_costs = survey(problem, intervals)[0].min(axis=2)
    total = problem.down_cost / intervals + part_costs.sum(axis=1)
    figure = Sheet(figsize=(11, 4.5), dpi=110, layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    named = len(problem.components) <= _NAMED
    for curve in part_costs.T:
        left.plot(intervals, curve, lw=1.5 if named else 0.5)
    left.set(title="Each component", ylim=(0, 1.6 * part_costs[total.argmin()].max() or 1))
    if named:
        names = [literal(shorten(name, 120, 9)) for name in problem.components]
        figure.legend(
            left.lines, names, loc="outside lower center", frameon=False, fontsize=9, ncols=5
        )
    right.plot(intervals, total, color=BLUE)
    right.plot(
        dynamics.interval, cost, "o", color=RED, label=f"{cost:,.6g} at {dynamics.interval:g}"
    )
    right.set(title="In total, with the downs", ylim=(0, 2 * cost or 1))
    right.legend(frameon=False)
    for axis in (left, right):
        axis.set_xticks(*number_ticks(0, longest, 320, 10))
        axis.set(xlabel="interval between downs", ylabel="cost per unit of time")
        axis.grid(alpha=0.25)
        axis.spines[["top", "right"]].set_visible(False)
    return figure
