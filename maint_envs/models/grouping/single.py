"""A step of one schedule in plain Python, where a call of NumPy would cost more than its work."""

import math
from typing import Any

import numpy as np

from maint_envs.core import OneStep
from maint_envs.models.grouping.instances import Network
from maint_envs.models.grouping.sharing import Sharing
from maint_envs.models.grouping.view import ScheduleView


class Instance:
    """What no decision changes, from one state's record.

    Bookings are bit patterns: for each slot, one of the groups at work and one of their actions.
    """

    def __init__(
        self, state: Any, network: Network, sharing: Sharing, view: ScheduleView, crew_cost: float
    ) -> None:
        assert sharing.loss_by_pattern is not None
        self._costs, self._actions = state["cost"].tolist(), state["action"].tolist()
        self._groups, self._masks = (
            state["group"].tolist(),
            np.isfinite(state["cost"]).view(np.int8),
        )
        self._slots, self._days = network.slot.tolist(), network.columns.tolist()
        self._losses, self._shared = sharing.loss_by_pattern.data, sharing.shared.tolist()
        self._joining, self._view = (crew_cost + sharing.downtime).tolist(), view

        # Each job's rows in the queue, then enough blank ones to fill it.
        requests = network.requests
        self._first, self._requests = network.fixed, requests
        extra, action, group = view.queue(
            np.array([state]), np.arange(network.fixed, network.fixed + 2 * requests)[None]
        )
        self._extras = extra[0].tolist()
        self._queues = [field.astype(np.float32).ravel() for field in (extra, action, group)]

    def step(self, state: Any, column: int) -> OneStep:
        """As `GroupingDynamics.step`, and its view."""
        job, last = int(state["next"]), len(self._costs) - 1
        column = self._carried_out(min(job, last), column)
        following = state.copy()
        if job <= last:
            following["column"][job] = column
            following["next"] = job = job + 1

        groups, actions, paid = [0] * len(self._joining), [0] * len(self._joining), 0.0
        observation = np.zeros(len(self._view.names), np.float32)
        added, *queues, has_group, has_action = self._view.pieces(observation)
        group_count, action_count = len(has_group) // len(groups), len(self._shared)
        for booked, place in enumerate(following["column"][:job].tolist()):
            paid += self._costs[booked][place] + self._rise(booked, place, groups, actions)
            slot, group = self._slots[place], self._groups[booked]
            action = self._actions[booked][place]
            groups[slot] |= 1 << group
            actions[slot] |= 1 << action
            has_group[slot * group_count + group] = has_action[slot * action_count + action] = 1
        following["paid"], cost = paid, paid - float(state["paid"])

        first, reach, saving = job - self._first, self._view.reach, self._view.saving
        for field, rows in zip(queues, self._queues, strict=True):
            start = first * len(field) // self._requests
            field[:] = rows[start : start + len(field)]
        added.fill(1)
        for place, extra in enumerate(self._extras[first]):
            if extra < 1:
                share = (
                    (extra * reach + self._rise(job, place, groups, actions) + saving) / 2 / reach
                )
                added[place] = min(max(share, 0), 1)
        mask = self._masks[min(job, last)].copy()
        return following, column, cost, 1.0, job > last, observation, mask, None

    def _carried_out(self, job: int, column: int) -> int:
        costs, days = self._costs[job], self._days
        if costs[column] < math.inf:
            return column
        offered = (other for other, cost in enumerate(costs) if cost < math.inf)
        return min(offered, key=lambda other: abs(days[other] - days[column]))

    def _rise(self, job: int, column: int, groups: list[int], actions: list[int]) -> float:
        """What the job adds in this column beyond its own cost: a loss, less what joining saves."""
        slot, action = self._slots[column], self._actions[job][column]
        at_work = groups[slot]
        rise = self._losses[at_work | 1 << self._groups[job]] - self._losses[at_work]
        saved = self._shared[action] if actions[slot] >> action & 1 else 0.0
        return rise - (self._joining[slot] + saved if at_work else 0.0)
