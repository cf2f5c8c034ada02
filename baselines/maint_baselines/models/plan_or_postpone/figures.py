"""The map of when to plan."""

from maint_baselines.exact.chain import Chain
from maint_baselines.roles.figures import PolicyMaps, Results
from maint_envs.core import Slice, table_of
from maint_envs.models.plan_or_postpone import PlanOrPostponeDynamics


class PlanOrPostponeFigures(PolicyMaps[PlanOrPostponeDynamics]):
    def slices(self, results: Results) -> list[Slice]:
        """A little past the last day on which the optimum still waits."""
        table = table_of(self.dynamics)
        reached = Chain(table, results.oracle.policy).decisions.states
        last_day = table.states[reached][:, 0].max()
        days = int(1.2 * last_day) + 10
        return [cut._replace(states=cut.states[:, :days]) for cut in super().slices(results)]
