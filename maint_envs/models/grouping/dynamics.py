"""Giving each request a slot, so that jobs share costs but do not close the network.

State:  the requests still to be assigned, each with its group and its options; and for each slot
        the groups and the actions that are already booked.
Action: one of the first request's options.
Chance: only in drawing the instance.
Cost:   what the job adds to the criterion (25). The fixed jobs are paid for at the first step.
Source: Verbert, De Schutter and Babuska (2017), sections 6 and 7.
"""

import numpy as np

from maint_envs.base import Array, Floats, InputError, Ints
from maint_envs.core import SampledDynamics, Step, carried_out
from maint_envs.models.grouping.instances import Jobs, Network
from maint_envs.models.grouping.problem import GroupingProblem
from maint_envs.models.grouping.sharing import Sharing
from maint_envs.models.grouping.view import ScheduleView

MAX_OBSERVATION = 500_000


class GroupingDynamics(SampledDynamics[GroupingProblem]):
    """A state is a record: the instance, each job's column so far, and the next job."""

    episodic = True
    view: ScheduleView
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
        self.sharing = Sharing(problem, network)
        self.action_names = network.column_names()
        self.view = ScheduleView(problem, network, self.sharing)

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
        actions, following = carried_out(self, self.mask(states), actions), states.copy()
        rows = np.flatnonzero(states["next"] < len(self.network.names))
        following["column"][rows, states["next"][rows]] = actions[rows]
        following["next"][rows] += 1
        paid = self.split(states).sum(axis=1) * (states["next"] > self.network.fixed)
        cost = self.split(following).sum(axis=1) - paid
        ended = following["next"] == len(self.network.names)
        return Step(following, actions, cost, np.ones(len(states)), ended)

    def split(self, states: Array) -> Floats:
        """The terms of (25) for the jobs assigned so far."""
        jobs, groups, actions = self.sharing.booked(states)
        own = np.take_along_axis(states["cost"], states["column"][..., None], axis=2)[..., 0]
        own = np.where(np.arange(own.shape[1]) < states["next"][:, None], own, 0).sum(axis=1)
        joining, alike = np.maximum(jobs - 1, 0), np.maximum(actions - 1, 0)
        scale = (alike @ self.sharing.shared + joining * self.problem.crew_cost).sum(axis=1)
        return np.column_stack(
            [own, -scale, -joining @ self.sharing.downtime, self.sharing.loss(groups > 0).sum(1)]
        )

    def mask(self, states: Array) -> Array:
        """Once all are assigned, the last request's."""
        job = np.minimum(states["next"], len(self.network.names) - 1)
        return np.isfinite(states["cost"][np.arange(len(states)), job]).view(np.int8)

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The option nearest in time; of two, the earlier."""
        days = self.network.columns
        return np.where(masks, np.abs(days - days[actions, None]), np.inf).argmin(axis=1)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return self.view.least_added(observations, masks)
