"""What a learner may be told of a component that awaits planning."""

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import FinitePreviews, scale_of
from maint_envs.models.plan_or_postpone.dynamics import PlanOrPostponeDynamics
from maint_envs.models.plan_or_postpone.states import BAD, DAY


class PlanOrPostponePreviews(FinitePreviews[PlanOrPostponeDynamics]):
    """An afterstate is shown as its observation, without the status."""

    def features(self, afterstates: Ints) -> Array:
        return self.dynamics.view.by_node[afterstates[:, DAY], afterstates[:, BAD]]

    def feature_scale(self) -> Floats:
        return scale_of(self.dynamics.view.scale, self.dynamics.view.offset)[..., :-2]
