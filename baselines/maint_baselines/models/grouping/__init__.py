"""Schedules are found by integer programming, and scored on a fixed set of instances."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines.baselines import Baselines
from maint_baselines.models.grouping.evaluator import GroupingEvaluator
from maint_baselines.models.grouping.oracle import GroupingOracle
from maint_baselines.policies import has_memory
from maint_baselines.roles.figures import Figures, Results
from maint_baselines.roles.heuristics import Heuristics, Makers
from maint_baselines.roles.listing import Listing, Rows, check_memoryless
from maint_baselines.solution import Solution
from maint_envs import TooLargeError
from maint_envs.base import Array, Ints, Policy
from maint_envs.models.grouping import HEADER, GroupingDynamics, schedule_figure, schedule_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GroupingHeuristics(Heuristics[GroupingEvaluator]):
    """Two rules that place each job without a look at those still to come."""

    def rules(self) -> Makers:
        return {"greedy": self.minimal, "own-best": lambda: self._best_alone}

    def _best_alone(self, observations: Array, masks: Array) -> Ints:
        """The column that would be best if the job shared nothing."""
        extra_costs = self.dynamics.view.fields(observations)[1][:, 0]
        return np.where(masks, extra_costs, np.inf).argmin(axis=1)


class GroupingListing(Listing[GroupingEvaluator]):
    """The schedules as rows."""

    def rows(self, solution: Solution) -> Rows:
        return self._schedules(solution.policy)

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        check_memoryless(policy)
        pairs = zip(self._schedules(policy), self.rows(solution), strict=True)
        header, _ = next(pairs)
        chosen = header.index("action")  # the columns before it describe the job
        yield [*header, *(f"optimal {column}" for column in header[chosen:])]
        for row, optimal_row in pairs:
            yield [*row, *optimal_row[chosen:]]

    def _schedules(self, policy: Policy) -> Rows:
        yield ["instance", *HEADER]
        for number, state in enumerate(self.evaluator.run(policy).final, 1):
            for row in schedule_rows(self.dynamics, state):
                yield [number, *row]


class GroupingFigures(Figures[GroupingEvaluator]):
    """The schedules that policies make of the first instance."""

    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure | None":
        states = {}
        for name, policy in policies.items():
            if not has_memory(policy):
                with suppress(TooLargeError):
                    states[name] = self._first_schedule(policy)
        if not states:
            return None
        optimal = None
        with suppress(TooLargeError):
            optimal = self._first_schedule(results.oracle.policy)
        return schedule_figure(self.dynamics, states, optimal)

    def _first_schedule(self, policy: Policy) -> Any:
        return self.evaluator.run(policy, self.evaluator.starts[:1]).final[0]


def assemble(dynamics: GroupingDynamics) -> Baselines[GroupingEvaluator]:
    evaluator = GroupingEvaluator(dynamics)
    return Baselines(
        evaluator,
        oracle=GroupingOracle(evaluator),
        heuristics=GroupingHeuristics(evaluator),
        listing=GroupingListing(evaluator),
        figures=GroupingFigures(evaluator),
    )
