"""Where a structure's policies act, by each component's risk; and its block diagram."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from maint_baselines.models.structure.evaluator import StructureEvaluator
from maint_baselines.models.structure.walks import visits
from maint_baselines.policies import has_memory
from maint_baselines.roles.figures import Charter, Course, Figures
from maint_baselines.simulation import DECISIONS
from maint_baselines.solution import Solution
from maint_envs.base import Array, Floats, Ints, Policy, distinct_rows
from maint_envs.core import Chart, Ruler, action_name
from maint_envs.models.structure import StructureDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RISK = Ruler("chance of being failed at the next decision if left alone, in percent")
_SIMULATED = (
    f"Simulated, for about {DECISIONS:,} decisions of a policy. Against a bound, some of a "
    "policy's excess may be traced to no decision, and that is not shown."
)
_RISK_STEP = 2  # percent
_TIE = 1e-9  # a loss below this share of the cost is rounding


class StructureFigures(Figures[StructureEvaluator]):
    def remembers(self, policy: Policy) -> bool:
        return False  # a policy with memory is simulated

    def charter(self, courses: Sequence[Course]) -> Charter:
        return self._chart

    def draw_solution(self, solution: Solution) -> "dict[str, Figure]":
        from maint_envs.figures import block_picture  # matplotlib is slow to import

        problem = self.evaluator.dynamics.problem
        return {"block-diagram": block_picture(problem.block_diagram())} if problem.links else {}

    def courses(self, policy: Policy, optimum: Solution | None) -> list[Course]:
        if self.evaluator.is_exact and not has_memory(policy):
            return super().courses(policy, optimum)
        dynamics = self.evaluator.dynamics
        met = visits(dynamics, policy)
        losses: Floats | None = None
        best = met.actions
        if optimum and policy is optimum.policy:
            losses = np.zeros(len(best))
        elif optimum and (advantages := self.evaluator.advantages(optimum)):
            each, best = advantages.losses(met.states, met.actions)
            terms = advantages.excess(met.states, met.actions)
            losses = met.weights * terms * (each > _TIE * optimum.cost)
        both = np.concatenate([met.actions, best])
        first, numbers = distinct_rows(both)
        sampled = _Sampled(dynamics, both[first])
        taken, better = np.split(numbers, 2)
        return [Course(sampled, met.states, taken, better, met.weights, losses, _SIMULATED)]

    def _chart(self, course: Course, actions: Ints) -> Chart:
        dynamics, finite = self.evaluator.dynamics, self.evaluator.finite
        if isinstance(course.dynamics, _Sampled):
            chosen = course.dynamics.rows[actions]
        else:
            assert finite
            chosen = finite.combinations.rows[actions]
        beliefs = dynamics.belief_view.beliefs(course.dynamics.view.observe(course.states))
        every_name = (name for part in dynamics.components for name in part.action_names)
        names = list(dict.fromkeys(every_name))
        risks, kinds = [], []
        for part, belief, action in zip(dynamics.components, beliefs, chosen.T, strict=True):
            risks.append(belief @ part.moves[0, :, -1])
            kinds.append(np.array(list(map(names.index, part.action_names)))[action])
        percents = _RISK_STEP * np.rint(100 * np.column_stack(risks) / _RISK_STEP)
        components = Ruler("", dynamics.component_names)
        return Chart(_RISK, components, names, percents, np.column_stack(kinds))


class _Sampled:
    """Names a sample's beliefs, and its joint actions: the (actions, parts) `rows`."""

    def __init__(self, dynamics: StructureDynamics, rows: Array) -> None:
        self.view, self.rows = dynamics.belief_view, rows
        self.action_names = tuple(action_name(dynamics, row) for row in rows)
