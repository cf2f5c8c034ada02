"""When policies attend to each component, and how the cost depends on the interval."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from maint_baselines.exact.joint import Joint
from maint_baselines.models.program.evaluator import ProgramEvaluator
from maint_baselines.models.program.policies import Separate
from maint_baselines.roles.figures import Charter, Course, Figures, follow
from maint_baselines.solution import Solution
from maint_envs.base import Ints, Policy
from maint_envs.core import Chart, Ruler
from maint_envs.models.program import survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = 10  # components up to which each gets a label
_KINDS = "left", "attended", "failed, and attended"


class ProgramFigures(Figures[ProgramEvaluator]):
    def charter(self, courses: Sequence[Course]) -> Charter:
        return self._chart

    def courses(self, policy: Policy, optimum: Solution | None) -> list[Course]:
        """One for each component if the policy treats each alone, and else the joint one."""
        if not isinstance(policy, Separate):
            return super().courses(policy, optimum)
        return [
            follow(part.evaluator, partial(policy.alone, index), part.oracle)
            for index, part in enumerate(self.evaluator.alone)
        ]

    def _chart(self, course: Course, actions: Ints) -> Chart:
        observations = course.dynamics.view.observe(course.states)
        downs = np.rint(observations[:, ::2] * self.evaluator.dynamics.problem.max_downs)
        is_joint = isinstance(course.dynamics, Joint)
        attended = self.evaluator.joint.combinations.rows[actions] if is_joint else actions[:, None]
        kinds = np.where(observations[:, 1::2] > 0, 2, attended)
        rulers = Ruler("downs since attended"), Ruler("", self.evaluator.dynamics.component_names)
        return Chart(*rulers, _KINDS, downs, kinds)

    def draw_solution(self, solution: Solution) -> "dict[str, Figure]":
        """Cost against the interval, each component being attended at its best down."""
        from maint_envs.figures import BLUE, RED, number_scale, panels  # slow to import

        dynamics, cost = self.evaluator.dynamics, solution.cost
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
        return {"interval": figure}
