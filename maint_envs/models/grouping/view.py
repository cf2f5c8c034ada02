"""What the agent sees of a schedule in the making."""

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import View
from maint_envs.models.grouping.instances import Network, slot_name
from maint_envs.models.grouping.problem import GroupingProblem
from maint_envs.models.grouping.sharing import Sharing

_FLOAT32 = float(np.finfo(np.float32).eps)
_ORDINARY = 1e-2, 1e7  # stakes beside which one unit of money neither dominates nor vanishes


class ScheduleView(View):
    def __init__(self, problem: GroupingProblem, network: Network, sharing: Sharing) -> None:
        self.problem, self.network, self.sharing = problem, network, sharing
        self.requests = len(network.names) - network.fixed
        self.saving = problem.crew_cost + self.sharing.shared.max() + self.sharing.downtime.max()
        # No option that is dearer than a request's cheapest by the stake can be worth taking.
        dearest_loss = self.sharing.loss_costs.max(initial=0)
        stake = self.saving + dearest_loss
        self.dearest_extra = stake + stake / 75
        """A little above the stake, by the same share in every unit of money."""
        ordinary = stake == 0 or _ORDINARY[0] <= stake <= _ORDINARY[1]
        self.reach = 1 + self.saving + dearest_loss if ordinary else self.dearest_extra
        """The extra cost that is observed as 1. Learnt policies depend on it."""
        self._name()

    def observe(self, states: Array) -> Array:
        count, total = len(states), len(self.network.names)
        queue = states["next"][:, None] + np.arange(self.requests)
        place = np.arange(count)[:, None], np.minimum(queue, total - 1)
        waiting = (queue < total)[..., None]
        cost, action = states["cost"][place], states["action"][place]
        offered = np.isfinite(cost) & waiting
        extra = np.minimum((cost - cost.min(axis=2, keepdims=True)) / self.reach, 1)
        group = (states["group"][place][..., None] == np.arange(len(self.problem.groups))) & waiting
        _, groups, actions = (counts > 0 for counts in self.sharing.booked(states))

        extra, action = (
            np.where(offered, extra, 1),
            offered * (action + 1) / len(self.sharing.shared),
        )
        added = self.added(extra[:, :1], action[:, :1], group[:, :1], groups, actions)
        parts = added, extra, action, group, groups, actions
        return np.hstack([part.reshape(count, -1) for part in parts], dtype=np.float32).clip(0, 1)

    def fields(self, observations: Array) -> list[Array]:
        """Observations as the six arrays that they are joined from."""
        ends = np.cumsum([np.prod(shape) for shape in self._shapes])[:-1]
        pieces = zip(np.split(observations, ends, axis=1), self._shapes, strict=True)
        return [piece.reshape(len(observations), *shape) for piece, shape in pieces]

    def book(self, observations: Array, columns: Ints) -> Array:
        """The observations once the first request takes these columns, with no added costs."""
        after, rows, slots = (
            observations.copy(),
            np.arange(len(columns)),
            self.network.slot[columns],
        )
        added, extra, action, group, has_group, has_action = self.fields(after)
        added[:] = 0
        has_group[rows, slots, group[:, 0].argmax(axis=1)] = 1
        cure = np.rint(action[rows, 0, columns] * len(self.sharing.shared)).astype(int) - 1
        has_action[rows, slots, cure] = 1
        for queue, blank in ((extra, 1), (action, 0), (group, 0)):
            queue[:, :-1], queue[:, -1] = queue[:, 1:], blank
        return after

    def least_added(self, observations: Array, masks: Array) -> Ints:
        """The unmasked option that adds least to the cost."""
        added = np.where(masks, self.fields(observations)[0], np.inf)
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
        _, extra, action, group, groups, actions = self.fields(observations)
        first = extra[:, :1], action[:, :1], group[:, :1]
        added = np.where(tied, self._added_cost(*first, groups > 0, actions > 0)[:, 0], np.inf)
        least = added.min(axis=1, keepdims=True)
        largest_extra = (extra[:, 0] * tied).max(axis=1, keepdims=True) * self.reach
        return added <= least + _FLOAT32 * largest_extra + 1e-14 * np.abs(least)

    def added(
        self, extra: Array, action: Array, group: Array, groups: Array, actions: Array
    ) -> Floats:
        """The same as `_added_cost`, on the scale of an observation."""
        added = self._added_cost(extra, action, group, groups, actions)
        return np.where(extra < 1, (added + self.saving) / (2 * self.reach), 1)

    def _added_cost(
        self, extra: Array, action: Array, group: Array, groups: Array, actions: Array
    ) -> Floats:
        """From an observation's fields: what each request's options would add if it came next."""
        slot, rows = self.network.slot, np.arange(len(extra))[:, None, None]
        cure = np.rint(action * len(self.sharing.shared)).astype(int) - 1
        joined = actions[rows, slot, cure] * self.sharing.shared[cure]
        saved = groups.any(axis=2) * (self.problem.crew_cost + self.sharing.downtime)
        each = np.eye(groups.shape[2], dtype=bool)[:, None]
        by_group = (
            self.sharing.loss(groups[:, None] | each) - (self.sharing.loss(groups) + saved)[:, None]
        )
        by_slot = by_group[rows[..., 0], group.argmax(axis=2)]
        return extra * self.reach + by_slot[..., slot] - joined

    def _name(self) -> None:
        network, problem = self.network, self.problem
        slots = [slot_name(day) for day in network.days]
        columns = network.column_names()
        requests = [f"request {k + 1}" for k in range(self.requests)]
        layout = [  # rows, columns, the rest of the name, scale
            (["request 1"], columns, " added cost", 2 * self.reach),
            (requests, columns, " extra cost", self.reach),
            (requests, columns, " action", len(problem.faults)),
            (requests, [f"in group {group}" for group in problem.groups], "", 1),
            (slots, [f"has group {group}" for group in problem.groups], "", 1),
            (slots, [f"has action {fault}" for fault in problem.faults], "", 1),
        ]
        self._shapes = [(len(columns),), *((len(a), len(b)) for a, b, *_ in layout[1:])]
        entries = [
            (f"{a} {b}{c}", scale) for rows, cells, c, scale in layout for a in rows for b in cells
        ]
        self.names = tuple(name for name, _ in entries)
        self.scale = np.array([scale for _, scale in entries], float)
        self.offset = -self.saving * (np.arange(len(entries)) < len(columns))
