"""Attending to components at scheduled downs, with minimal repairs between them.

State:  per component the downs since it was last attended, or that it has failed since the last
        down. Whether it has a defect is hidden.
Action: per component, leave it or attend to it: replace it (usage), or inspect it and replace it
        if it is defective (condition). One that failed is replaced regardless.
Chance: defects arise, and failures are minimally repaired.
Cost:   the down, replacements, inspections, and the repairs until the next down.
Source: Arts and Basten (2018), sections 3 to 5.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from maint_envs.arrays import Array, Bools, Floats, Ints
from maint_envs.core.chance import Draw
from maint_envs.core.dynamics import Trace
from maint_envs.core.ensemble import Ensemble
from maint_envs.core.finite import FiniteDynamics
from maint_envs.models.program import renewal
from maint_envs.models.program.search import Program, choose_program

if TYPE_CHECKING:
    from maint_envs.models.program.problem import ProgramProblem

_COUNTED = 12  # repairs in one interval; larger numbers are drawn as their mean


class ComponentDynamics(FiniteDynamics["ProgramProblem"]):
    """One component as the agent knows it, at the mean costs of what it cannot see.

    A state is the downs since the last attendance, then 0; or 0, then 1 if it has failed.
    """

    action_names = ("leave", "attend")
    observation_names = ("downs", "failed")
    cost_names = ("preventive", "corrective", "repair", "inspection")
    carried = slice(1)

    def __init__(self, problem: ProgramProblem, name: str, interval: float) -> None:
        super().__init__(problem)
        self.component_names, self._interval = (name,), interval
        self._part, downs = problem.components[name], problem.max_downs
        cycle = renewal.cycle(self._part, np.array([interval]), downs)
        self._cycle = own = renewal.Cycle(*(row[0] for row in cycle))
        self._last = int(np.append(own.reached, False).argmin())
        self._weights = np.column_stack([own.alive, own.failing])
        self._defective = _ratio(own.defective, own.alive)
        self._repairs = _ratio(own.repairs, own.alive + own.failing)
        self.afterstate_sizes, self.state_sizes = (downs,), (downs + 1, 2)
        self.observation_scale = self.observation_steps = np.array([downs, 1.0])

    def allowed(self, states: Ints) -> Bools:
        leave = ~self.failures(states) & (states[:, :1] < self._last)
        return np.hstack([leave, np.ones_like(leave)])

    def act(self, states: Ints, actions: Ints) -> Ints:
        return states[:, :1] * (actions == 0)[:, None]

    def price(self, states: Ints, actions: Ints) -> Floats:
        part, failed = self._part, self.failures(states)[:, 0]
        preventive = part.preventive_cost * self._found(states) * ~failed
        prices = preventive, part.corrective_cost * failed, 0.0 * failed, part.fee * ~failed
        return np.column_stack(prices) * actions[:, None]

    def running_cost(self, afterstates: Ints) -> Floats:
        return self._repairs[afterstates] * [0, 0, self._part.repair_cost, 0]

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        afterstates, failed = draw(afterstates, self._weights[afterstates[:, 0]])
        return np.column_stack([(afterstates[:, 0] + 1) * (1 - failed), failed])

    def duration(self, afterstates: Ints) -> Floats:
        return np.full(len(afterstates), self._interval)

    def failures(self, states: Ints) -> Bools:
        return states[:, 1:] == 1

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return masks.argmax(axis=1)

    def observe(self, states: Ints) -> Array:
        failed = self.failures(states)
        return np.hstack(
            [states[:, :1] * ~failed / self.problem.max_downs, failed], dtype=np.float32
        )

    def describe(self, observation: Array) -> str:
        downs, failed = self.decode(observation).values()
        return f"{self.component_names[0]} {'failed' if failed else f'{downs:g}'}"

    def _found(self, states: Ints) -> Array:
        """The probability that attending finds a defect."""
        return self._defective[states[:, 0] - 1]


class SampledComponent(ComponentDynamics):
    """The same with the costs as they fall, for the environment to sample.

    A state is the downs, then the last interval's outcome: sound, defective, or 1, 2, ... repairs.
    """

    def __init__(self, problem: ProgramProblem, name: str, interval: float) -> None:
        super().__init__(problem, name, interval)
        downs = problem.max_downs
        *counted, beyond = renewal.expect(self._part, np.array([interval]), downs, _poisson)[:, 0]
        self._weights = np.column_stack([self._cycle.sound, self._cycle.defective, *counted])
        self._counts = np.tile(np.r_[0.0, np.arange(_COUNTED + 2)], (downs, 1))
        self._counts[:, -1] = _ratio(beyond, counted[-1])
        self.state_sizes = downs + 1, _COUNTED + 3

    def running_cost(self, afterstates: Ints) -> Floats:
        return np.zeros((len(afterstates), len(self.cost_names)))

    def arrival_cost(self, states: Ints) -> Floats:
        return self._part.repair_cost * self._counts[states[:, 0] - 1, states[:, 1]]

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        afterstates, outcomes = draw(afterstates, self._weights[afterstates[:, 0]])
        return np.column_stack([afterstates + 1, outcomes])

    def failures(self, states: Ints) -> Bools:
        return states[:, 1:] > 1

    def _found(self, states: Ints) -> Array:
        return states[:, 1] == 1


class ProgramDynamics(Ensemble["ProgramProblem"]):
    shared_cost_name = "down"

    def __init__(self, problem: ProgramProblem) -> None:
        self.problem = problem
        searched = problem.interval == "best"
        self.interval = self.program.interval if searched else float(problem.interval)
        parts = (SampledComponent(problem, name, self.interval) for name in problem.components)
        super().__init__(problem, {part.component_names[0]: (part, 1) for part in parts})
        self.shared_costs = np.full(len(self.parts) + 1, float(problem.down_cost))

    @cached_property
    def program(self) -> Program:
        return choose_program(self.problem)

    def describe(self, observation: Array) -> str:
        own = zip(self.parts, observation.reshape(-1, 2), strict=True)
        return "downs since attended: " + ", ".join(part.describe(seen) for part, seen in own)

    def trace(self, states: Ints, actions: Ints) -> Trace:
        downs = (
            np.concatenate([table.states[:][:, 0] for table in self.lookup.tables])[states] * 1.0
        )
        names, attended, failed = self.component_names, actions == 1, self.failures(states) > 0
        return Trace("Downs since attended", names, downs, downs * ~attended, attended, failed)


def _poisson(mean: Floats) -> list[Floats]:
    """P(N = 1), ..., P(N = _COUNTED), P(N is larger), and E[N; N is larger]."""
    exact = [
        np.exp(special.xlogy(n, mean) - mean - special.gammaln(n + 1))
        for n in range(1, _COUNTED + 1)
    ]
    return [*exact, special.gammainc(_COUNTED + 1, mean), mean * special.gammainc(_COUNTED, mean)]


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
