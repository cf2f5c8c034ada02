"""The structure's oracle: a table if its beliefs are few, else a grid, else a weaker bound."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from maint_baselines import flag, simulation, stored
from maint_baselines.cache import Record
from maint_baselines.evaluation import Evaluation
from maint_baselines.models.structure import narrowing, packing, reference
from maint_baselines.models.structure.decomposition import Alone
from maint_baselines.models.structure.evaluator import StructureEvaluator
from maint_baselines.models.structure.finite import FiniteStructure, reach
from maint_baselines.models.structure.grid import Grid, corners
from maint_baselines.models.structure.heuristics import StructureHeuristics
from maint_baselines.models.structure.policies import (
    Decide,
    FromTable,
    LookAhead,
    as_policy,
    decider,
)
from maint_baselines.roles.evaluator import Rollouts
from maint_baselines.roles.oracle import TOLERANCE, Oracle, solve_table
from maint_baselines.solution import Optimum, Solution
from maint_envs import TooLargeError, limits
from maint_envs.base import Policy
from maint_envs.core import table_of
from maint_envs.models.structure import StructureDynamics

GRID, ALONE = "product-grid", "each-alone"
GOAL = 1e-3  # the gap that the default tolerance stands for
_PROMISED = 0.03  # a wider gap is warned of
_SHARE_FOR_COSTING = 0.5  # of the budget, on top of it
_FEWEST_EPISODES = 100
_CAUSES = {
    narrowing.MET: "",
    narrowing.EFFORT: f" To narrow that, {limits.how_to_raise('effort')}.",
    narrowing.MEMORY: f" To narrow that, {limits.how_to_raise('gigabytes')}.",
    narrowing.STATES: f" To narrow that, {limits.how_to_raise('states')}.",
    narrowing.STALLED: " Finer grids no longer narrow that.",
}


class StructureOracle(Oracle[StructureEvaluator]):
    promised_gap = _PROMISED

    def __init__(self, evaluator: StructureEvaluator) -> None:
        super().__init__(evaluator)
        self.heuristics = StructureHeuristics(evaluator)
        self._by_horizon: dict[int, Optimum] = {}

    @property
    def methods(self) -> tuple[str, ...]:
        exact = super().methods if self.evaluator.finite else ()
        return *exact, GRID, ALONE

    def may_be_beaten(self, solution: Solution) -> bool:
        """The weaker bound's reference was chosen among the rules; a rough one should be quick."""
        is_apart = solution.method != ALONE and flag.BOUNDS_APART in solution.flags
        return is_apart and limits.current().effort >= 1

    def solve(self, method: str, tolerance: float) -> Solution:
        if method == ALONE:
            return self._each_alone("it was asked for")
        if method != GRID:
            assert self.evaluator.finite
            return self._on_table(self.evaluator.finite, method, tolerance)
        try:
            return self._on_grid(tolerance)
        except TooLargeError as error:
            return self._each_alone(str(error))

    def solve_horizon(self, horizon: int) -> Optimum:
        """The optimum of the same structure with that horizon."""
        if horizon not in self._by_horizon:
            dynamics = StructureDynamics(
                self.dynamics.problem.model_copy(update={"horizon": horizon})
            )
            oracle = StructureOracle(StructureEvaluator(dynamics))
            asked = oracle.methods[0], TOLERANCE
            self._by_horizon[horizon] = stored.solved(oracle, *asked, lambda: oracle.solve(*asked))
        return self._by_horizon[horizon]

    def pack(self, solution: Solution) -> dict[str, Any]:
        if decide := decider(solution.policy):
            return packing.pack(decide)
        rules = self.heuristics.fixed()
        return {"rule": next(name for name in rules if rules[name]() is solution.policy)}

    def unpack(self, record: Record) -> Policy:
        if "rule" in record:
            return self.heuristics.fixed()[record["rule"]]()
        return as_policy(self.dynamics, packing.unpack(record, self.evaluator))

    def _on_table(self, finite: FiniteStructure, method: str, tolerance: float) -> Solution:
        solution = solve_table(table_of(finite), method, tolerance)
        assert solution.actions is not None
        decide = FromTable(finite, table_of(finite).states, solution.actions)
        return replace(solution, policy=as_policy(self.dynamics, decide))

    def _on_grid(self, tolerance: float) -> Solution:
        budget = narrowing.budget()
        goal = GOAL if tolerance == TOLERANCE else tolerance
        grids = self._first_grids(goal, budget)
        bracket = narrowing.narrow(self.dynamics, grids, goal, budget, tolerance)
        values, schedule = bracket.values, self.evaluator.schedule()
        policy, cost = as_policy(self.dynamics, LookAhead(values)), None
        if schedule.cost > 0:
            cost = reference.cost(self.evaluator, values, policy, goal, _SHARE_FOR_COSTING * budget)
        policy, cost = self._or_schedule(policy, cost, LookAhead(values, schedule))
        points = [len(grid) for grid in bracket.values.grids]
        solution = self._bracket(GRID, bracket.lower, policy, cost, _CAUSES[bracket.stop], goal)
        by_name = dict(zip(self.dynamics.component_names, points, strict=True))
        return replace(solution, states=math.prod(points), details={"grid_points": by_name})

    def _first_grids(self, goal: float, budget: float) -> list[Grid]:
        """All the beliefs that can be reached, if they are few; and else the corners."""
        dynamics = self.dynamics
        with suppress(TooLargeError):
            grids = [
                Grid.of_beliefs(part, reach(part, dynamics.problem.horizon).beliefs)
                for part in dynamics.components
            ]
            narrowing.check_fits(dynamics, grids, goal, budget / 2)
            return grids
        return corners(dynamics)

    def _each_alone(self, reason: str) -> Solution:
        alone = Alone(self.dynamics)
        lower, schedule = alone.lower(), self.evaluator.schedule()
        policy, cost = as_policy(self.dynamics, schedule), None
        if schedule.cost > 0:
            policy = min(self._candidates(alone), key=self.evaluator.tuning_cost)
            cost = self._assess(policy)
        policy, cost = self._or_schedule(policy, cost, schedule)
        cause = f" This is the weaker bound that solves each component alone, since {reason}."
        return self._bracket(ALONE, lower, policy, cost, cause, 0.0)

    def _candidates(self, alone: Alone) -> Iterator[Policy]:
        yield from (as_policy(self.dynamics, decide) for decide in alone.policies())
        yield from (make() for make in self.heuristics.fixed().values())

    def _assess(self, policy: Policy) -> Evaluation:
        episodes = max(_FEWEST_EPISODES, round(simulation.EPISODES * limits.current().effort))
        return self.evaluator.assess(policy, Rollouts(episodes, seed=1))

    def _or_schedule(
        self, policy: Policy, cost: Evaluation | None, scheduled: Decide
    ) -> tuple[Policy, Evaluation]:
        """A policy and its cost, unless the schedule is cheaper by more than that cost's noise."""
        schedule = self.evaluator.schedule()
        if cost:
            noise = min(cost.cost - cost.ci[0], reference.WIDTH * cost.cost) if cost.ci else 0
            if cost.cost - noise <= schedule.cost * (1 + TOLERANCE):
                return policy, cost
        policy = as_policy(self.dynamics, scheduled)
        is_known = schedule.is_settled or schedule.cost == 0
        return policy, Evaluation(schedule.cost, {}) if is_known else self._assess(policy)

    def _bracket(
        self, method: str, lower: float, policy: Policy, cost: Evaluation, cause: str, goal: float
    ) -> Solution:
        upper = min(self.evaluator.schedule().cost, math.inf if cost.ci else cost.cost)
        cost, upper = replace(cost, cost=min(cost.cost, upper)), max(upper * (1 + TOLERANCE), lower)
        flags, gap = dict(cost.flags), cost.cost - lower
        # `upper` is loose, and the usual text would make the bracket look as loose.
        name = flag.BRACKET if gap <= max(_PROMISED, goal) * lower else flag.BOUNDS_APART
        share = f", {gap / lower:z.3%} more" if gap < lower else ""
        if not Optimum(cost=cost.cost, lower=lower, upper=upper).close:
            flags[name] = (
                f"no policy costs less than {lower:,.8g}, and the reference costs "
                f"{'about ' if cost.ci else ''}{cost.cost:,.8g}{share}. Gaps are measured to the "
                f"bound, and may overstate by that much.{cause}"
            )
        return Solution(
            cost=cost.cost,
            ci=cost.ci,
            lower=lower,
            upper=upper,
            flags=flags,
            policy=policy,
            states=sum(part.levels for part in self.dynamics.components),
            method=method,
        )
