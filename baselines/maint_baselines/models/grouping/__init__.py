"""Schedules are found by integer programming, and scored on a fixed set of instances."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from maint_baselines.baselines import Baselines
from maint_baselines.models.grouping.evaluator import GroupingEvaluator
from maint_baselines.models.grouping.heuristics import GroupingHeuristics
from maint_baselines.models.grouping.instances import Instances
from maint_baselines.models.grouping.oracle import GroupingOracle
from maint_baselines.policies import has_memory
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.roles.figures import Figures, Results
from maint_baselines.roles.listing import Listing, Rows, check_memoryless
from maint_baselines.solution import Solution
from maint_envs import TooLargeError
from maint_envs.base import Policy
from maint_envs.models.grouping import HEADER, GroupingDynamics, schedule_figure, schedule_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GroupingListing(Listing[GroupingDynamics]):
    """The schedules as rows."""

    def __init__(self, instances: Instances) -> None:
        super().__init__(instances.dynamics)
        self._instances = instances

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
        for number, state in enumerate(self._instances.run(policy).final, 1):
            for row in schedule_rows(self.dynamics, state):
                yield [number, *row]


class GroupingFigures(Figures[Evaluator[Any]]):
    """The schedules that policies make of the first instance."""

    def __init__(self, instances: Instances) -> None:
        super().__init__(Evaluator(instances.dynamics))
        self._instances = instances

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
        return schedule_figure(self._instances.dynamics, states, optimal)

    def _first_schedule(self, policy: Policy) -> Any:
        return self._instances.run(policy, self._instances.starts[:1]).final[0]


def assemble(dynamics: GroupingDynamics) -> Baselines[GroupingDynamics]:
    instances = Instances(dynamics)
    return Baselines(
        dynamics,
        oracle=GroupingOracle(instances),
        evaluator=GroupingEvaluator(instances),
        heuristics=GroupingHeuristics(dynamics),
        listing=GroupingListing(instances),
        figures=GroupingFigures(instances),
    )
