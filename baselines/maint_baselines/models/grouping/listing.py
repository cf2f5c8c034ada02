"""The schedules as rows."""

from maint_baselines.models.grouping.instances import Instances
from maint_baselines.roles.listing import Listing, Rows
from maint_baselines.solution import Solution
from maint_envs.models.grouping import HEADER, GroupingDynamics, schedule_rows


class GroupingListing(Listing[GroupingDynamics]):
    def __init__(self, instances: Instances) -> None:
        super().__init__(instances.dynamics)
        self._instances = instances

    def rows(self, solution: Solution) -> Rows:
        yield ["instance", *HEADER]
        for number, state in enumerate(self._instances.run(solution.policy).final, 1):
            for row in schedule_rows(self.dynamics, state):
                yield [number, *row]
