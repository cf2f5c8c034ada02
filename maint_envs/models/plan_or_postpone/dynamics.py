"""Planning a component's maintenance now, or waiting a day for a better diagnosis and prognosis.

State:  the day and the bad readings so far, which fix the paper's state (10); and whether the
        work is planned or the component has failed.
Action: postpone, or plan the best strategy. At the horizon only planning is left.
Chance: a failure by (17), or one more reading; see `maint_envs.blocks.evidence`.
Cost:   minus the reward (18): the strategy's cost less the utility of planning early, or the
        penalty for a failure.
Source: Verbert, De Schutter and Babuska (2017), sections 5 and 7.
"""

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.blocks import Lattice
from maint_envs.core import Chart, Draw, FiniteDynamics, Ruler, Trace, scale_of
from maint_envs.models.plan_or_postpone.problem import PlanOrPostponeProblem
from maint_envs.models.plan_or_postpone.view import (
    BAD,
    DAY,
    FAILED,
    NEW,
    OPEN,
    PLANNED,
    STATUS,
    EvidenceView,
)

POSTPONE, PLAN = range(2)
_BAD_READING, _FAILURE = 1, 2  # outcomes in the lattice's `moves`; 0 is a good reading


class PlanOrPostponeDynamics(FiniteDynamics[PlanOrPostponeProblem]):
    """A state and an afterstate are both (day, bad readings, status)."""

    action_names = ("postpone", "plan")
    component_names = ("component",)
    cost_names = ("strategy", "utility", "failure")
    episodic = True
    view: EvidenceView

    def __init__(self, problem: PlanOrPostponeProblem) -> None:
        super().__init__(problem)
        self.lattice = lattice = Lattice(problem, problem.component)
        self.state_sizes = self.afterstate_sizes = (*lattice.cost.shape, 4)
        self.view = EvidenceView(lattice, problem.today)

    def start(self) -> Ints:
        return np.array([0, 0, NEW], np.int32)

    def ended(self, states: Ints) -> Bools:
        return states[:, STATUS] != OPEN

    def allowed(self, states: Ints) -> Bools:
        """(states, 2) whether it may postpone, and plan. Once ended it has action 0 alone."""
        ended = self.ended(states)
        must_plan = self.lattice.forced[states[:, DAY], states[:, BAD]]
        return np.column_stack([ended | ~must_plan, ~ended])

    def act(self, states: Ints, actions: Ints) -> Ints:
        closed = self.ended(states) | (actions == PLAN)
        afterstates = states.copy()
        afterstates[:, STATUS] = np.where(closed, PLANNED, OPEN)
        return afterstates

    def price(self, states: Ints, actions: Ints) -> Floats:
        """(decisions, cost names) minus the reward (18)."""
        day, bad, status = states.T
        planning = actions == PLAN
        strategy = planning * self.lattice.cost[day, bad]
        utility = planning * -self.lattice.utility[day]
        failure = (status == FAILED) * self.problem.planning.failure_penalty
        return np.column_stack([strategy, utility, failure])

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        """While the decision is open, a failure by (17) or a day with one more reading."""
        day, bad, status = afterstates.T
        weights = np.where((status == OPEN)[:, None], self.lattice.moves[day, bad], [1, 0, 0])
        states, outcomes = draw(afterstates, weights)
        status, failed = states[:, STATUS], outcomes == _FAILURE
        states[:, DAY] += (status == OPEN) & ~failed
        states[:, BAD] += outcomes == _BAD_READING
        unfailed_status = np.where(status == PLANNED, PLANNED, OPEN)
        states[:, STATUS] = np.where(failed, FAILED, unfailed_status)
        return states

    def duration(self, afterstates: Ints) -> Floats:
        """A day, or no time once the work is planned."""
        return (afterstates[:, STATUS] != PLANNED).astype(float)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        """Plan at once."""
        return masks[:, PLAN].astype(np.int64)

    def failures(self, states: Ints) -> Bools:
        return states[:, STATUS, None] == FAILED

    # What the `afterstate` agent is told, and what figures show.

    def features(self, afterstates: Ints) -> Array:
        """An afterstate is shown as its observation, without the status."""
        return self.view.by_node[afterstates[:, DAY], afterstates[:, BAD]]

    def feature_scale(self) -> Floats:
        return scale_of(self.view.scale, self.view.offset)[..., :-2]

    def trace(self, states: Ints, actions: Ints) -> Trace:
        observed = super().trace(states, actions)
        evidence = slice(2, -2)  # the entries between the readings and the status
        names, values = observed.names[evidence], observed.before[:, evidence]
        status = states[:, STATUS, None].repeat(len(names), axis=1)
        planned, failed = status == PLANNED, status == FAILED
        return Trace("Diagnosis and prognosis", names, values, values.copy(), planned, failed)

    def chart(self, states: Ints, actions: Ints) -> Chart:
        rulers = Ruler("day"), Ruler("bad readings so far")
        days = self.problem.today + states[:, [DAY]]
        return Chart(*rulers, self.action_names, days, actions[:, None], states[:, [BAD]])
