"""The schedules that policies make of the first instance."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from maint_baselines.models.grouping.instances import Instances
from maint_baselines.policies import has_memory
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.roles.figures import Figures, Results
from maint_envs import TooLargeError
from maint_envs.base import Policy
from maint_envs.models.grouping import schedule_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GroupingFigures(Figures[Evaluator[Any]]):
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
