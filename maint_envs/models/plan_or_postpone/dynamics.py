"""Planning a component's maintenance now, or waiting a day for a better diagnosis and prognosis.

State:  the day and the bad readings so far, which fix the paper's state (10); and whether the
        work is planned or the component has failed.
Action: postpone, or plan the best strategy. At the horizon only planning is left.
Chance: a failure by (17), or one more reading; see `maint_envs.blocks.evidence`.
Cost:   minus the reward (18): the strategy's cost less the utility of planning early, or the
        penalty for a failure.
Source: Verbert, De Schutter and Babuska (2017), sections 5 and 7.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from maint_envs.arrays import Array, Bools, Floats, Ints
from maint_envs.blocks.evidence import Lattice
from maint_envs.core.chance import Draw
from maint_envs.core.dynamics import Plane, Trace
from maint_envs.core.finite import FiniteDynamics, Slice
from maint_envs.core.rounding import cost_text

if TYPE_CHECKING:
    from maint_envs.models.plan_or_postpone.problem import PlanOrPostponeProblem

OPEN, PLANNED, FAILED, NEW = range(4)
POSTPONE, PLAN = range(2)


class PlanOrPostponeDynamics(FiniteDynamics["PlanOrPostponeProblem"]):
    """A state and an afterstate are both (day, bad readings, status)."""

    action_names = ("postpone", "plan")
    component_names = ("component",)
    cost_names = ("strategy", "utility", "failure")
    episodic = True

    def __init__(self, problem: PlanOrPostponeProblem) -> None:
        super().__init__(problem)
        self.lattice = lattice = Lattice(problem, problem.component)
        self.state_sizes = self.afterstate_sizes = (*lattice.cost.shape, 4)

        days, bad = np.indices(lattice.cost.shape)
        entries = {"day": problem.today + days, "bad share": bad / np.maximum(days, 1)}
        entries["cost"] = lattice.cost
        for j, fault in enumerate(lattice.faults):
            entries[f"{fault} probability"] = lattice.diagnosis[..., j]
            entries[f"{fault} rate"] = lattice.rate[..., j]
            entries[f"{fault} deviation"] = lattice.deviation[..., j]
        values = np.stack(list(entries.values()), axis=-1)
        # The scale spans the nodes that an episode can reach.
        met = np.zeros(days.shape, bool)
        met[0, 0] = True
        for day in range(lattice.days):
            good, worse = (met[day] & ~lattice.forced[day]) & (lattice.moves[day, :, :2].T > 0)
            met[day + 1] = good | np.roll(worse, 1)
        low, high = values[met].min(axis=0), values[met].max(axis=0)
        span = np.where(high > low, high - low, 1.0)
        self._seen = np.clip((values - low) / span, 0, 1).astype(np.float32)
        self.observation_names = (*entries, "planned", "failed")
        self.observation_offset, self.observation_scale = np.r_[low, 0, 0], np.r_[span, 1, 1]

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

    def observe(self, states: Ints) -> Array:
        status = states[:, 2:] == [PLANNED, FAILED]
        return np.hstack([self._seen[states[:, 0], states[:, 1]], status], dtype=np.float32)

    def recover(self, observations: Array) -> Ints:
        day = np.rint(observations[:, 0] * self.observation_scale[0])
        bad = np.rint(observations[:, 1] * self.observation_scale[1] * day)
        return np.column_stack([day, bad, observations[:, -2:] @ [PLANNED, FAILED]]).astype(
            np.int32
        )

    def features(self, afterstates: Ints) -> Array:
        return self._seen[afterstates[:, 0], afterstates[:, 1]]

    def describe(self, observation: Array) -> str:
        day, bad, _ = self.recover(observation[None])[0]
        shares = zip(self.lattice.faults, self.lattice.diagnosis[day, bad], strict=True)
        diagnosis = ", ".join(f"{fault} {share:.1%}" for fault, share in shares)
        cost = cost_text(self.lattice.cost[day, bad], 1)
        return f"day {self.problem.today + day}, {bad} bad readings: best cost {cost}, {diagnosis}"

    def trace(self, states: Ints, actions: Ints) -> Trace:
        seen, rows = super().trace(states, actions), slice(2, -2)
        values = seen.before[:, rows]
        marks = (
            np.repeat(states[:, 2:] == end, values.shape[1], axis=1) for end in (PLANNED, FAILED)
        )
        return Trace("Diagnosis and prognosis", seen.names[rows], values, values.copy(), *marks)

    def slices(self) -> list[Slice]:
        days, bad = np.meshgrid(*map(np.arange, self.lattice.cost.shape))
        ticks = [str(self.problem.today + day) for day in days[0]], [str(n) for n in bad[:, 0]]
        plane = Plane("The stopping region", "day", "bad readings so far", *ticks)
        return [Slice(plane, np.stack([days, bad, np.full_like(days, OPEN)], axis=-1))]
