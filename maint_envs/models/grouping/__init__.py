"""Grouping railway maintenance, from section 6 of Verbert, De Schutter and Babuska (2017)."""

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Preview, Provider, opt_in, scale_of
from maint_envs.models.grouping.dynamics import GroupingDynamics
from maint_envs.models.grouping.figures import (
    HEADER,
    GroupingFigures,
    schedule_figure,
    schedule_rows,
)
from maint_envs.models.grouping.problem import GroupingProblem
from maint_envs.problems import define_dynamics

__all__ = [
    "HEADER",
    "PROBLEM",
    "GroupingDynamics",
    "GroupingProblem",
    "schedule_figure",
    "schedule_rows",
]


_SHARPNESS = 20  # how fast a request's favour for an option falls with its observed added cost


class GroupingPreviews(Provider[GroupingDynamics]):
    """Previews from the observation's fields, as no state can be read back from it."""

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        """Prices leave out the request's cheapest option, which no choice can save.

        An afterstate shows the bookings, the least that each waiting request would now add, and
        how many requests of each group and of each action favour each column.
        """
        dynamics, view = self.dynamics, self.dynamics.view
        # An observation starts with the field `added`.
        prices = observations[rows, actions] * 2 * view.reach - view.saving
        following = view.book(observations[rows], actions)
        _, extra, action, group, has_group, has_action = view.fields(following)

        added = view.added(extra, action, group, has_group > 0, has_action > 0).astype(np.float32)
        least, waiting = added.min(axis=2), group.sum(axis=2) > 0  # (decisions, requests)
        favour = np.exp((least[..., None] - added) * _SHARPNESS) / dynamics.requests
        favour_by_group = group.swapaxes(1, 2) @ favour
        action_numbers = view.action_numbers(action)
        favour_by_action = [
            (favour * (action_numbers == number)).sum(axis=1)
            for number in range(len(dynamics.problem.faults))
        ]

        queue = least * waiting, waiting, added[:, 0]
        blocks = *queue, favour_by_group, *favour_by_action, has_group, has_action
        features = np.hstack([block.reshape(len(rows), -1) for block in blocks])
        return Preview(features, prices, final=~waiting[:, 0])

    def feature_scale(self) -> Floats:
        return scale_of(np.ones(0))  # the view's basis fixes them all


PROBLEM = GroupingProblem
define_dynamics(GroupingProblem, GroupingDynamics)
opt_in(GroupingDynamics, GroupingPreviews, GroupingFigures)
