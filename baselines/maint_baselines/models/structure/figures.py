"""Where a structure's policies act, by each component's risk; and its block diagram."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from maint_baselines.models.structure.evaluator import StructureEvaluator
from maint_baselines.models.structure.walks import visits
from maint_baselines.policies import has_memory
from maint_baselines.roles.figures import Results
from maint_baselines.simulation import DECISIONS
from maint_baselines.solution import Solution
from maint_envs.base import Array, Floats, Ints, Policy, distinct_rows
from maint_envs.core import Chart, Ruler, action_name
from maint_envs.models.structure import StructureDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from maint_baselines.roles.portraits import Course

_RISK = Ruler("chance of being failed at the next decision if left alone, in percent")
_SIMULATED = (
    f"Simulated, for about {DECISIONS:,} decisions of a policy. Against a bound, some of a "
    "policy's excess may be traced to no decision, and that is not shown."
)
_RISK_STEP = 2  # percent
_TIE = 1e-9  # a loss below this share of the cost is rounding


class StructureFigures:
    def __init__(self, evaluator: StructureEvaluator) -> None:
        self._evaluator, self._dynamics = evaluator, evaluator.dynamics
        names = (name for part in self._dynamics.components for name in part.action_names)
        self._kinds = list(dict.fromkeys(names))

    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure | None":
        from maint_baselines.roles import portraits  # it imports matplotlib, which is slow

        footnotes = []
        if not all(map(self._is_exact, policies.values())):
            footnotes.append(_SIMULATED)
        return portraits.draw(
            self._dynamics,
            policies,
            lambda: results.oracle,
            lambda policy, optimum: [self._course(policy, optimum)],
            self._chart,
            remembers=lambda policy: False,
            footnotes=footnotes,
        )

    def draw_solution(self, solution: Solution) -> "dict[str, Figure]":
        from maint_envs.figures import block_picture  # matplotlib is slow to import

        problem = self._dynamics.problem
        return {"block-diagram": block_picture(problem.block_diagram())} if problem.links else {}

    def _is_exact(self, policy: Policy) -> bool:
        return self._evaluator.is_exact and not has_memory(policy)

    def _course(self, policy: Policy, optimum: Solution | None) -> "Course":
        from maint_baselines.roles import portraits

        if self._is_exact(policy):
            return portraits.follow(self._evaluator, policy, optimum)
        met, dynamics = visits(self._dynamics, policy), self._dynamics
        losses: Floats | None = None
        best = met.actions
        if optimum and policy is optimum.policy:
            losses = np.zeros(len(best))
        elif optimum and (advantages := self._evaluator.advantages(optimum)):
            each, best = advantages.losses(met.states, met.actions)
            terms = advantages.excess(met.states, met.actions)
            losses = met.weights * terms * (each > _TIE * optimum.cost)
        both = np.concatenate([met.actions, best])
        first, numbers = distinct_rows(both)
        sampled = _Sampled(dynamics, both[first])
        taken, better = np.split(numbers, 2)
        return portraits.Course(sampled, met.states, taken, better, met.weights, losses)

    def _chart(self, course: "Course", actions: Ints) -> Chart:
        dynamics, finite = self._dynamics, self._evaluator.finite
        if isinstance(course.dynamics, _Sampled):
            chosen = course.dynamics.rows[actions]
        else:
            assert finite
            chosen = finite.combinations.rows[actions]
        beliefs = dynamics.belief_view.beliefs(course.dynamics.view.observe(course.states))
        risks, kinds = [], []
        for part, belief, action in zip(dynamics.components, beliefs, chosen.T, strict=True):
            risks.append(belief @ part.moves[0, :, -1])
            kinds.append(np.array(list(map(self._kinds.index, part.action_names)))[action])
        percents = _RISK_STEP * np.rint(100 * np.column_stack(risks) / _RISK_STEP)
        components = Ruler("", dynamics.component_names)
        return Chart(_RISK, components, self._kinds, percents, np.column_stack(kinds))


class _Sampled:
    """Names a sample's beliefs, and its joint actions: the (actions, parts) `rows`."""

    def __init__(self, dynamics: StructureDynamics, rows: Array) -> None:
        self.view, self.rows = dynamics.belief_view, rows
        self.action_names = tuple(action_name(dynamics, row) for row in rows)
