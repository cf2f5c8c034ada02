"""What jobs in one slot save together, and what they close."""

from typing import NamedTuple

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.blocks import subsets
from maint_envs.models.grouping.instances import Network
from maint_envs.models.grouping.problem import GroupingProblem

_TABULATED_GROUPS = 12


class Bookings(NamedTuple):
    """How many jobs are booked."""

    jobs: Ints  # (states, slots)
    by_group: Ints  # (states, slots, groups)
    by_action: Ints  # (states, slots, actions)


class Sharing:
    """The terms of (25) that depend on more than one job.

    Attributes:
        downtime: (slots,) paid once in a slot that has work.
        shared: (actions,) paid once in a slot by all jobs with that action.
        loss_costs: (losses,) paid in a slot where all of the loss's groups are at work.
        loss_groups: (losses, groups) which those are.
        loss_by_pattern: the loss for each bit pattern of groups at work, unless groups are many.
    """

    def __init__(self, problem: GroupingProblem, network: Network) -> None:
        self._network = network
        downtime = problem.downtime_cost
        self.downtime = np.where(network.days % 1, downtime.day, downtime.night)
        self.shared = np.array([fault.shared_cost for fault in problem.faults.values()], float)
        self.loss_costs = np.array([loss.cost for loss in problem.losses], float)
        members = [[group in loss.groups for group in problem.groups] for loss in problem.losses]
        self.loss_groups = np.array(members, bool).reshape(len(problem.losses), len(problem.groups))
        self.loss_by_pattern: Floats | None = None
        if len(problem.groups) <= _TABULATED_GROUPS:
            self.loss_by_pattern = self.loss(subsets(len(problem.groups)))

    def booked(self, states: Array) -> Bookings:
        """The jobs assigned so far in these (states,) records."""
        network = self._network
        assigned = np.arange(len(network.names)) < states["next"][:, None]
        rows, jobs = np.nonzero(assigned)
        columns = states["column"][rows, jobs]
        slot_count = len(network.days)
        cells = rows * slot_count + network.slot[columns]

        def tally(labels: Ints, label_count: int) -> Ints:
            size = len(states) * slot_count * label_count
            counts = np.bincount(cells * label_count + labels, minlength=size)
            return counts.reshape(len(states), slot_count, label_count)

        by_group = tally(states["group"][rows, jobs], self.loss_groups.shape[1])
        by_action = tally(states["action"][rows, jobs, columns], len(self.shared))
        all_jobs = np.bincount(cells, minlength=len(states) * slot_count).reshape(-1, slot_count)
        return Bookings(all_jobs, by_group, by_action)

    def loss(self, at_work: Bools) -> Floats:
        """(...) the dearest of the losses whose groups are all among the (..., groups) at work."""
        if self.loss_by_pattern is not None:
            return self.loss_by_pattern.take(self._pattern(at_work))
        averted = ~at_work @ self.loss_groups.T  # by one group that is left alone
        return (~averted * self.loss_costs).max(axis=-1, initial=0)

    def loss_with(self, at_work: Bools, groups: Ints) -> Floats:
        """(states, requests, slots) the loss if each request's group joins those at work.

        `at_work` is (states, slots, groups), and `groups` is (states, requests).
        """
        if self.loss_by_pattern is not None:
            patterns = self._pattern(at_work)[:, None] | (1 << groups)[..., None]
            return self.loss_by_pattern.take(patterns)
        each_group = np.eye(at_work.shape[2], dtype=bool)[:, None]
        by_group = self.loss(at_work[:, None] | each_group)
        return by_group[np.arange(len(groups))[:, None], groups]

    @staticmethod
    def _pattern(at_work: Bools) -> Ints:
        bits = 2.0 ** np.arange(at_work.shape[-1])  # a product of floats is the quickest
        return (at_work.reshape(-1, len(bits)) @ bits).astype(np.intp).reshape(at_work.shape[:-1])
