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
from maint_envs.core import Draw, FiniteDynamics
from maint_envs.models.plan_or_postpone.problem import PlanOrPostponeProblem
from maint_envs.models.plan_or_postpone.view import FAILED, NEW, OPEN, PLANNED, EvidenceView

POSTPONE, PLAN = range(2)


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
        return states[:, 2] != OPEN

    def allowed(self, states: Ints) -> Bools:
        ended, forced = self.ended(states), self.lattice.forced[states[:, 0], states[:, 1]]
        return np.column_stack([ended | ~forced, ~ended])

    def act(self, states: Ints, actions: Ints) -> Ints:
        afterstates = states.copy()
        afterstates[:, 2] = np.where(self.ended(states) | (actions == PLAN), PLANNED, OPEN)
        return afterstates

    def price(self, states: Ints, actions: Ints) -> Floats:
        day, bad, status = states.T
        planning, penalty = actions == PLAN, self.problem.planning.failure_penalty
        cost, utility = self.lattice.cost[day, bad], self.lattice.utility[day]
        return np.column_stack([planning * cost, planning * -utility, (status == FAILED) * penalty])

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        day, bad, status = afterstates.T
        weights = np.where((status == OPEN)[:, None], self.lattice.moves[day, bad], [1, 0, 0])
        states, outcomes = draw(afterstates, weights)
        states[:, 0] += (states[:, 2] == OPEN) & (outcomes < 2)
        states[:, 1] += outcomes == 1
        states[:, 2] = np.where(outcomes == 2, FAILED, states[:, 2] == PLANNED)
        return states

    def duration(self, afterstates: Ints) -> Floats:
        return 1.0 * (afterstates[:, 2] != PLANNED)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        """Plan at once."""
        return masks[:, PLAN].astype(np.int64)

    def failures(self, states: Ints) -> Bools:
        return states[:, 2:] == FAILED
