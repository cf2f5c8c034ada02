"""What jobs in one slot save together, and what they close."""

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.models.grouping.instances import Network
from maint_envs.models.grouping.problem import GroupingProblem


class Sharing:
    """The terms of (25) that depend on more than one job.

    Attributes:
        downtime: (slots,) paid once in a slot that has work.
        shared: (actions,) paid once in a slot by all jobs with that action.
        loss_costs, loss_groups: (losses,) and (losses, groups).
    """

    def __init__(self, problem: GroupingProblem, network: Network) -> None:
        self.problem, self.network = problem, network
        downtime = problem.downtime_cost
        self.downtime = np.where(network.days % 1, downtime.day, downtime.night)
        self.shared = np.array([fault.shared_cost for fault in problem.faults.values()], float)
        self.loss_costs = np.array([loss.cost for loss in problem.losses], float)
        self.loss_groups = np.array(
            [[group in loss.groups for group in problem.groups] for loss in problem.losses], bool
        ).reshape(len(problem.losses), len(problem.groups))

    def booked(self, states: Array) -> tuple[Ints, Ints, Ints]:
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

    def loss(self, groups: Array) -> Floats:
        """The dearest of the losses whose groups are all at work."""
        return (~(~groups @ self.loss_groups.T) * self.loss_costs).max(axis=-1, initial=0)
