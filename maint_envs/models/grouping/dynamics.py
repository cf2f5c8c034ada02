"""Giving each request a slot, so that jobs share costs but do not close the network.

State:  the requests still to be assigned, each with its group and its options; and for each slot
        the groups and the actions that are already booked.
Action: one of the first request's options.
Chance: only in drawing the instance.
Cost:   what the job adds to the criterion (25). The fixed jobs are paid for at the first step.
Source: Verbert, De Schutter and Babuska (2017), sections 6 and 7.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from maint_envs.base import Array, Floats, InputError, Ints, aligned
from maint_envs.core import OneStep, Preview, Recent, SampledDynamics, Step, carried_out
from maint_envs.models.grouping.figures import HEADER, schedule_figure, schedule_rows
from maint_envs.models.grouping.instances import Jobs, Network
from maint_envs.models.grouping.problem import GroupingProblem
from maint_envs.models.grouping.sharing import Sharing
from maint_envs.models.grouping.single import Instance
from maint_envs.models.grouping.view import ScheduleView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_OBSERVATION = 500_000
_ENVIRONMENTS = 64  # single ones that may take turns without making their instances anew
_SMALL = 2000  # entries of an observation, up to which plain Python beats arrays
_SHARPNESS = 20  # how fast a request's favour for an option falls with its observed added cost


class GroupingDynamics(SampledDynamics[GroupingProblem]):
    """A state is a record: the instance as in `Jobs`, each job's `column`, `next` and `paid`.

    The jobs before `next` are assigned. An action is a column.
    """

    episodic = has_previews = True
    view: ScheduleView
    why_no_table = "a grouping's state holds its instance and the whole schedule so far"
    cost_names = ("strategies", "economies of scale", "shared downtime", "loss of functionality")

    def __init__(self, problem: GroupingProblem) -> None:
        super().__init__(problem)
        self.network = network = Network(problem)
        self.requests = network.requests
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
                ("paid", float),
            ]
        )
        self.sharing = Sharing(problem, network)
        self.action_names = network.column_names()
        self.view = ScheduleView(problem, network, self.sharing)
        self._instances = Recent[Instance](_ENVIRONMENTS)

    def begin(self, jobs: Jobs) -> Array:
        """(instances,) first states, in which each fixed job has its only column."""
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
        actions = carried_out(self, self.mask(states), actions)
        job_count = len(self.network.names)
        rows = np.flatnonzero(states["next"] < job_count)
        following = states.copy()
        following["column"][rows, states["next"][rows]] = actions[rows]
        following["next"][rows] += 1

        following["paid"] = self.split(following).sum(axis=1)
        cost = following["paid"] - states["paid"]
        ended = following["next"] == job_count
        return Step(following, actions, cost, np.ones(len(states)), ended)

    def step_one(self, state: Any, action: int, rng: np.random.Generator) -> OneStep:
        if self.sharing.loss_by_pattern is None or len(self.view.names) > _SMALL:
            return super().step_one(state, action, rng)
        fixed = state["cost"].tobytes(), state["action"].tobytes(), state["group"].tobytes()
        parts = self.network, self.sharing, self.view, self.problem.crew_cost
        return self._instances.get(fixed, lambda: Instance(state, *parts)).step(state, action)

    def itemised(self, states: Array, step: Step) -> tuple[Floats, Array]:
        has_paid = states["next"] > self.network.fixed
        costs = self.split(step.states) - self.split(states) * has_paid[:, None]
        return costs, self.failures(states)

    def split(self, states: Array) -> Floats:
        """(states, cost names) the terms of (25) for the jobs assigned so far."""
        sharing = self.sharing
        assigned = np.arange(len(self.network.names)) < states["next"][:, None]
        job_costs = np.take_along_axis(states["cost"], states["column"][..., None], axis=2)[..., 0]
        strategies = np.where(assigned, job_costs, 0).sum(axis=1)

        # In each slot, every job after the first saves the crew and the downtime, and every job
        # after the first with its action saves that action's shared cost.
        bookings = sharing.booked(states)
        joining = np.maximum(bookings.jobs - 1, 0)
        repeating = np.maximum(bookings.by_action - 1, 0)
        economies = (repeating @ sharing.shared + joining * self.problem.crew_cost).sum(axis=1)
        downtime = -joining @ sharing.downtime
        loss = sharing.loss(bookings.by_group > 0).sum(axis=1)
        return np.column_stack([strategies, -economies, downtime, loss])

    def mask(self, states: Array) -> Array:
        """(states, columns) the next request's options; once all are assigned, the last one's."""
        jobs = np.minimum(states["next"], len(self.network.names) - 1)
        costs = states["cost"][np.arange(len(states)), jobs]
        return np.isfinite(costs).view(np.int8)

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The option nearest in time; of two, the earlier."""
        days = self.network.columns
        distances = np.abs(days - days[actions, None])
        return np.where(masks, distances, np.inf).argmin(axis=1)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return self.view.least_added(observations, masks)

    def other_instances(self) -> dict[str, Any]:
        draw = self.problem.draw
        return {"draw.scored_set": (draw.scored_set or 0) + 1} if draw else {}

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        """From the observation's fields, as no state can be read back from it.

        Prices leave out the request's cheapest option, which no choice can save.
        An afterstate shows the bookings, the least that each waiting request would now add, and
        how many requests of each group and of each action favour each column.
        """
        view = self.view
        # An observation starts with the field `added`.
        prices = observations[rows, actions] * 2 * view.reach - view.saving
        following = view.book(observations[rows], actions)
        _, extra, action, group, has_group, has_action = view.fields(following)

        added = view.added(extra, action, group, has_group > 0, has_action > 0).astype(np.float32)
        least, waiting = added.min(axis=2), group.sum(axis=2) > 0  # (decisions, requests)
        favour = np.exp((least[..., None] - added) * _SHARPNESS) / self.requests
        favour_by_group = group.swapaxes(1, 2) @ favour
        action_numbers = view.action_numbers(action)
        favour_by_action = [
            (favour * (action_numbers == number)).sum(axis=1)
            for number in range(len(self.problem.faults))
        ]

        queue = least * waiting, waiting, added[:, 0]
        blocks = *queue, favour_by_group, *favour_by_action, has_group, has_action
        features = np.hstack([block.reshape(len(rows), -1) for block in blocks])
        return Preview(features, prices, final=~waiting[:, 0])

    def episode_text(self, times: Floats, states: Array, actions: Ints) -> str:
        """The schedule so far."""
        rows = [list(map(str, row)) for row in schedule_rows(self, states[-1])]
        return aligned("Schedule", [HEADER, *rows])

    def episode_figure(self, times: Floats, states: Array, actions: Ints) -> "Figure":
        return schedule_figure(self, {"Schedule": states[-1]})
