"""Giving each request a slot, so that jobs share costs but do not close the network.

State:  the requests still to be assigned, each with its group and its options; and for each slot
        the groups and the actions that are already booked.
Action: one of the first request's options.
Chance: only in drawing the instance.
Cost:   what the job adds to the criterion (25). The fixed jobs are paid for at the first step.
Source: Verbert, De Schutter and Babuska (2017), sections 6 and 7.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from maint_envs.arrays import Array, Bools, Floats, Ints
from maint_envs.core.dynamics import Dynamics, Preview
from maint_envs.core.simulator import Step
from maint_envs.errors import InputError
from maint_envs.models.grouping import rendering
from maint_envs.models.grouping.instances import Jobs, Network

if TYPE_CHECKING:
    from maint_envs.models.grouping.problem import GroupingProblem

MAX_OBSERVATION = 500_000
_FLOAT32 = float(np.finfo(np.float32).eps)
_ORDINARY = 1e-2, 1e7  # stakes beside which one unit of money neither dominates nor vanishes


class GroupingDynamics(Dynamics["GroupingProblem"]):
    """A state is a record: the instance, each job's column so far, and the next job."""

    episodic = True
    cost_names = ("strategies", "economies of scale", "shared downtime", "loss of functionality")

    def __init__(self, problem: GroupingProblem) -> None:
        super().__init__(problem)
        self.network = network = Network(problem)
        self.requests = len(network.names) - network.fixed
        jobs, columns = len(network.names), len(network.columns)
        if self.requests * (2 * columns + len(problem.groups)) > MAX_OBSERVATION:
            raise InputError("the requests have too many distinct slots; list fewer `nights`")
        self._record = np.dtype(
            [
                ("cost", float, (jobs, columns)),
                ("action", np.int8, (jobs, columns)),
                ("group", np.int8, (jobs,)),
                ("column", np.int32, (jobs,)),
                ("next", np.int32),
            ]
        )
        downtime = problem.downtime_cost
        self.downtime = np.where(network.days % 1, downtime.day, downtime.night)
        self.shared = np.array([fault.shared_cost for fault in problem.faults.values()], float)
        self.loss_costs = np.array([loss.cost for loss in problem.losses], float)
        self.loss_groups = np.array(
            [[group in loss.groups for group in problem.groups] for loss in problem.losses], bool
        ).reshape(len(problem.losses), len(problem.groups))
        self._saving = problem.crew_cost + self.shared.max() + self.downtime.max()
        # No option that is dearer than a request's cheapest by the stake can be worth taking.
        dearest_loss = self.loss_costs.max(initial=0)
        stake = self._saving + dearest_loss
        self.dearest_extra = stake + stake / 75
        """A little above the stake, by the same share in every unit of money."""
        ordinary = stake == 0 or _ORDINARY[0] <= stake <= _ORDINARY[1]
        self.reach = 1 + self._saving + dearest_loss if ordinary else self.dearest_extra
        """The extra cost that is observed as 1. Learnt policies depend on it."""
        self._name()

    def begin(self, jobs: Jobs) -> Array:
        states = np.zeros(len(jobs.cost), self._record)
        states["cost"], states["action"], states["group"] = jobs
        states["next"] = fixed = self.network.fixed
        states["column"][:, :fixed] = jobs.cost[:, :fixed].argmin(axis=2)
        return states

    def reset(self, count: int, rng: np.random.Generator) -> Array:
        if not self.requests:
            raise InputError("every component is fixed or postponed, so there is nothing to assign")
        return self.begin(self.network.jobs(count, rng))

    def step(self, states: Array, actions: Ints, rng: np.random.Generator) -> Step:
        actions, following = self.feasible(self.mask(states), actions), states.copy()
        rows = np.flatnonzero(states["next"] < len(self.network.names))
        following["column"][rows, states["next"][rows]] = actions[rows]
        following["next"][rows] += 1
        paid = self.split(states).sum(axis=1) * (states["next"] > self.network.fixed)
        cost = self.split(following).sum(axis=1) - paid
        ended = following["next"] == len(self.network.names)
        return Step(following, actions, cost, np.ones(len(states)), ended)

    def split(self, states: Array) -> Floats:
        """The terms of (25) for the jobs assigned so far."""
        jobs, groups, actions = self._booked(states)
        own = np.take_along_axis(states["cost"], states["column"][..., None], axis=2)[..., 0]
        own = np.where(np.arange(own.shape[1]) < states["next"][:, None], own, 0).sum(axis=1)
        joining, alike = np.maximum(jobs - 1, 0), np.maximum(actions - 1, 0)
        scale = (alike @ self.shared + joining * self.problem.crew_cost).sum(axis=1)
        return np.column_stack(
            [own, -scale, -joining @ self.downtime, self._loss(groups > 0).sum(1)]
        )

    def mask(self, states: Array) -> Array:
        """Once all are assigned, the last request's."""
        job = np.minimum(states["next"], len(self.network.names) - 1)
        return np.isfinite(states["cost"][np.arange(len(states)), job]).view(np.int8)

    def observe(self, states: Array) -> Array:
        count, total = len(states), len(self.network.names)
        queue = states["next"][:, None] + np.arange(self.requests)
        place = np.arange(count)[:, None], np.minimum(queue, total - 1)
        waiting = (queue < total)[..., None]
        cost, action = states["cost"][place], states["action"][place]
        offered = np.isfinite(cost) & waiting
        extra = np.minimum((cost - cost.min(axis=2, keepdims=True)) / self.reach, 1)
        group = (states["group"][place][..., None] == np.arange(len(self.problem.groups))) & waiting
        _, groups, actions = (counts > 0 for counts in self._booked(states))

        extra, action = np.where(offered, extra, 1), offered * (action + 1) / len(self.shared)
        added = self._added(extra[:, :1], action[:, :1], group[:, :1], groups, actions)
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
        cure = np.rint(action[rows, 0, columns] * len(self.shared)).astype(int) - 1
        has_action[rows, slots, cure] = 1
        for queue, blank in ((extra, 1), (action, 0), (group, 0)):
            queue[:, :-1], queue[:, -1] = queue[:, 1:], blank
        return after

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        """Prices leave out the request's cheapest option, which no choice can save.

        An afterstate shows the bookings, the least that each waiting request would now add, and
        how many requests of each group and of each action favour each column.
        """
        prices = observations[rows, actions] * 2 * self.reach - self._saving
        _, extra, action, group, groups, cures = self.fields(self.book(observations[rows], actions))
        added = self._added(extra, action, group, groups > 0, cures > 0).astype(np.float32)
        least, waiting = added.min(axis=2), group.sum(axis=2) > 0
        favour = np.exp((least[..., None] - added) * 20) / self.requests
        kinds = np.rint(action * len(self.shared))
        by_cure = [(favour * (kinds == k + 1)).sum(axis=1) for k in range(len(self.shared))]
        by_group = group.swapaxes(1, 2) @ favour
        parts = least * waiting, waiting, added[:, 0], by_group, *by_cure, groups, cures
        features = np.hstack([part.reshape(len(rows), -1) for part in parts])
        return Preview(features, prices, ~waiting[:, 0])

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The option nearest in time; of two, the earlier."""
        days = self.network.columns
        return np.where(masks, np.abs(days - days[actions, None]), np.inf).argmin(axis=1)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        added = np.where(masks, self.fields(observations)[0], np.inf)
        least = added.min(axis=1)
        best = added == least[:, None]
        tied = (best.sum(axis=1) > 1) & (least < 1)  # once all are assigned, all show 1
        if tied.any():
            best[tied] = self._break_ties(observations[tied], best[tied])
        return best.argmax(axis=1)

    def depict(self, mode: str, times: Floats, states: Array, actions: Ints) -> str | Array:
        state = states[-1]
        if mode == "ansi":
            return rendering.text(self, state)
        from maint_envs import drawing  # matplotlib is slow to import

        return drawing.pixels(rendering.figure(self, {"": state}))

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

    def _added(
        self, extra: Array, action: Array, group: Array, groups: Array, actions: Array
    ) -> Floats:
        """The same as `_added_cost`, on the scale of an observation."""
        added = self._added_cost(extra, action, group, groups, actions)
        return np.where(extra < 1, (added + self._saving) / (2 * self.reach), 1)

    def _added_cost(
        self, extra: Array, action: Array, group: Array, groups: Array, actions: Array
    ) -> Floats:
        """From an observation's fields: what each request's options would add if it came next."""
        slot, rows = self.network.slot, np.arange(len(extra))[:, None, None]
        cure = np.rint(action * len(self.shared)).astype(int) - 1
        joined = actions[rows, slot, cure] * self.shared[cure]
        saved = groups.any(axis=2) * (self.problem.crew_cost + self.downtime)
        each = np.eye(groups.shape[2], dtype=bool)[:, None]
        by_group = self._loss(groups[:, None] | each) - (self._loss(groups) + saved)[:, None]
        by_slot = by_group[rows[..., 0], group.argmax(axis=2)]
        return extra * self.reach + by_slot[..., slot] - joined

    def _booked(self, states: Array) -> tuple[Ints, Ints, Ints]:
        """By state and slot, the number of jobs: in all, by group and by action."""
        rows, jobs = np.nonzero(np.arange(len(self.network.names)) < states["next"][:, None])
        columns = states["column"][rows, jobs]
        shape = len(states), len(self.network.days)
        cells = rows * shape[1] + self.network.slot[columns]
        groups, actions = (
            np.bincount(cells * size + which, minlength=shape[0] * shape[1] * size).reshape(
                *shape, size
            )
            for which, size in (
                (states["group"][rows, jobs], len(self.problem.groups)),
                (states["action"][rows, jobs, columns], len(self.shared)),
            )
        )
        return groups.sum(axis=2), groups, actions

    def _loss(self, groups: Array) -> Floats:
        """The dearest of the losses whose groups are all at work."""
        return (~(~groups @ self.loss_groups.T) * self.loss_costs).max(axis=-1, initial=0)

    def _name(self) -> None:
        network, problem = self.network, self.problem
        slots = [rendering.slot_name(day) for day in network.days]
        repeats = np.arange(len(network.slot)) - np.searchsorted(network.slot, network.slot)
        columns = [
            slots[s] + f" ({n + 1})" * bool(n) for s, n in zip(network.slot, repeats, strict=True)
        ]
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
        self.action_names = tuple(columns)
        self.observation_names = tuple(name for name, _ in entries)
        self.observation_scale = np.array([scale for _, scale in entries], float)
        self.observation_offset = -self._saving * (np.arange(len(entries)) < len(columns))
