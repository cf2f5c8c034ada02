"""The schedules as rows."""

from maint_baselines.models.grouping.instances import Instances
from maint_baselines.roles.listing import Listing, Rows, check_memoryless
from maint_baselines.solution import Solution
from maint_envs.base import Policy
from maint_envs.models.grouping import HEADER, GroupingDynamics, schedule_rows


class GroupingListing(Listing[GroupingDynamics]):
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
