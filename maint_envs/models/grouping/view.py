"""What the agent sees of a schedule in the making."""

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import View
from maint_envs.models.grouping.instances import Network
from maint_envs.models.grouping.layout import Fields, Layout
from maint_envs.models.grouping.problem import GroupingProblem
from maint_envs.models.grouping.sharing import Sharing

_FLOAT32 = float(np.finfo(np.float32).eps)
_ORDINARY = 1e-2, 1e7  # stakes beside which one unit of money neither dominates nor vanishes


class ScheduleView(View):
    """The waiting requests and the bookings, as `Fields` lays them out.

    The stake is the most that a job's slot can matter to the others: the saving and the dearest
    loss. An option that is dearer than its request's cheapest by more is never the best.

    Attributes:
        saving: the most that a job can save by joining others.
        dearest_extra: a little above the stake, by the same share in every unit of money.
        reach: the extra cost that is observed as 1. Learnt policies depend on it.
    """

    def __init__(self, problem: GroupingProblem, network: Network, sharing: Sharing) -> None:
        self._problem, self._network, self._sharing = problem, network, sharing
        self._action_count = len(problem.faults)
        self.saving = problem.crew_cost + sharing.shared.max() + sharing.downtime.max()
        dearest_loss = sharing.loss_costs.max(initial=0)
        stake = self.saving + dearest_loss
        self.dearest_extra = stake + stake / 75
        ordinary = stake == 0 or _ORDINARY[0] <= stake <= _ORDINARY[1]
        self.reach = 1 + self.saving + dearest_loss if ordinary else self.dearest_extra
        self._layout = layout = Layout(problem, network, self.reach, self.saving)
        self.fields, self.pieces = layout.split, layout.pieces
        self._places = np.arange(network.requests)
        self.names, self.scale, self.offset = layout.names, layout.scale, layout.offset
        # A 1 also marks a missing option, so these costs cannot be put on another scale.
        self.basis = {"greatest saving": self.saving, "range of costs": self.reach}

    def observe(self, states: Array) -> Array:
        extra, action, group = self.queue(states, states["next"][:, None] + self._places)
        bookings = self._sharing.booked(states)
        has_group, has_action = bookings.by_group > 0, bookings.by_action > 0
        added = self.added(extra[:, :1], action[:, :1], group[:, :1], has_group, has_action)
        fields = Fields(added[:, 0], extra, action, group, has_group, has_action)
        return self._layout.join(fields).clip(0, 1)

    def queue(self, states: Array, queue: Ints) -> tuple[Floats, Floats, Bools]:
        """The fields `extra`, `action` and `group` of these (states, requests) jobs."""
        job_count = len(self._network.names)
        rows = np.arange(len(states))[:, None]
        waiting = (queue < job_count)[..., None]  # (states, requests, 1)
        jobs = np.minimum(queue, job_count - 1)  # the last job fills the rows that are blanked

        cost = states["cost"][rows, jobs]  # (states, requests, columns)
        offered = np.isfinite(cost) & waiting
        above_cheapest = cost - cost.min(axis=2, keepdims=True)
        extra = np.where(offered, np.minimum(above_cheapest / self.reach, 1), 1)
        action = offered * (states["action"][rows, jobs] + 1) / self._action_count
        in_group = states["group"][rows, jobs][..., None] == np.arange(len(self._problem.groups))
        return extra, action, in_group & waiting

    def action_numbers(self, action: Array) -> Ints:
        """The actions behind entries of the field `action`; -1 where there is no option."""
        return np.rint(action * self._action_count).astype(int) - 1

    def book(self, observations: Array, columns: Ints) -> Array:
        """(rows, entries) once the first request takes these (rows,) columns; `added` is 0."""
        following = observations.copy()
        fields = self.fields(following)
        rows, slots = np.arange(len(columns)), self._network.slot[columns]
        groups = fields.group[:, 0].argmax(axis=1)
        actions = self.action_numbers(fields.action[rows, 0, columns])
        fields.has_group[rows, slots, groups] = 1
        fields.has_action[rows, slots, actions] = 1
        fields.added[:] = 0
        for queue, blank in ((fields.extra, 1), (fields.action, 0), (fields.group, 0)):
            queue[:, :-1] = queue[:, 1:]
            queue[:, -1] = blank
        return following

    def least_added(self, observations: Array, masks: Array) -> Ints:
        """(rows,) the column, of those in the (rows, columns) masks, that adds least cost."""
        added = np.where(masks, self.fields(observations).added, np.inf)
        least = added.min(axis=1)
        best = added == least[:, None]
        tied = (best.sum(axis=1) > 1) & (least < 1)  # once all are assigned, all show 1
        if tied.any():
            best[tied] = self._break_ties(observations[tied], best[tied])
        return best.argmax(axis=1)

    def _break_ties(self, observations: Array, tied: Bools) -> Bools:
        """Of the (rows, columns) options whose added costs look alike, those that add least.

        Beside a huge saving, float32 blurs the added costs. The other fields still tell them.
        """
        _, extra, action, group, has_group, has_action = self.fields(observations)
        first_request = extra[:, :1], action[:, :1], group[:, :1]
        added = self._added_cost(*first_request, has_group > 0, has_action > 0)[:, 0]
        added = np.where(tied, added, np.inf)
        least = added.min(axis=1, keepdims=True)
        largest_extra = (extra[:, 0] * tied).max(axis=1, keepdims=True) * self.reach
        return added <= least + _FLOAT32 * largest_extra + 1e-14 * np.abs(least)

    def added(
        self, extra: Array, action: Array, group: Array, has_group: Bools, has_action: Bools
    ) -> Floats:
        """(rows, requests, columns) the field `added` that each request would have if it came next.

        The arguments are as in `Fields`, for any number of requests.
        """
        added = self._added_cost(extra, action, group, has_group, has_action)
        return np.where(extra < 1, (added + self.saving) / (2 * self.reach), 1)

    def _added_cost(
        self, extra: Array, action: Array, group: Array, has_group: Bools, has_action: Bools
    ) -> Floats:
        """The same in money: the extra cost and the rise in the loss, less what joining saves."""
        sharing, slots = self._sharing, self._network.slot
        rows, actions = np.arange(len(extra)), self.action_numbers(action)
        _, slot_count, action_count = has_action.shape
        cells = (rows[:, None, None] * slot_count + slots) * action_count + actions % action_count
        saved_by_action = has_action.take(cells) * sharing.shared.take(actions)

        in_use = np.einsum("ijk->ij", has_group)  # (rows, slots)
        saved_by_slot = in_use * (self._problem.crew_cost + sharing.downtime)
        loss_with_request = sharing.loss_with(has_group, group.argmax(axis=2))
        net_by_request = loss_with_request - (sharing.loss(has_group) + saved_by_slot)[:, None]
        return extra * self.reach + net_by_request.take(slots, axis=2) - saved_by_action
