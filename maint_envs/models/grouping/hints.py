"""What a learner may be told of a schedule in the making."""

import numpy as np

from maint_envs.base import Array, Ints
from maint_envs.core import Preview, Provider
from maint_envs.models.grouping.dynamics import GroupingDynamics


class GroupingPreviews(Provider[GroupingDynamics]):
    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        """Prices leave out the request's cheapest option, which no choice can save.

        An afterstate shows the bookings, the least that each waiting request would now add, and
        how many requests of each group and of each action favour each column.
        """
        view = self.dynamics.view
        prices = observations[rows, actions] * 2 * view.reach - view.saving
        _, extra, action, group, groups, cures = view.fields(view.book(observations[rows], actions))
        added = view.added(extra, action, group, groups > 0, cures > 0).astype(np.float32)
        least, waiting = added.min(axis=2), group.sum(axis=2) > 0
        favour = np.exp((least[..., None] - added) * 20) / view.requests
        kinds = np.rint(action * len(view.sharing.shared))
        by_cure = [(favour * (kinds == k + 1)).sum(axis=1) for k in range(len(view.sharing.shared))]
        by_group = group.swapaxes(1, 2) @ favour
        parts = least * waiting, waiting, added[:, 0], by_group, *by_cure, groups, cures
        features = np.hstack([part.reshape(len(rows), -1) for part in parts])
        return Preview(features, prices, ~waiting[:, 0])
