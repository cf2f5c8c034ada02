"""Attending to components at scheduled downs, with minimal repairs between them.

State:  per component the downs since it was last attended, or that it has failed since the last
        down. Whether it has a defect is hidden.
Action: per component, leave it or attend to it: replace it (usage), or inspect it and replace it
        if it is defective (condition). One that failed is replaced regardless.
Chance: defects arise, and failures are minimally repaired.
Cost:   the down, replacements, inspections, and the repairs until the next down.
Source: Arts and Basten (2018), sections 3 to 5.
"""

from functools import cached_property

import numpy as np
from scipy import special

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import Draw, Ensemble, FiniteDynamics
from maint_envs.models.program import renewal
from maint_envs.models.program.problem import ProgramProblem
from maint_envs.models.program.search import Program, choose_program
from maint_envs.models.program.view import ComponentView, ProgramView

_COUNTED = 12  # repairs in one interval; larger numbers are drawn as their mean


class ComponentDynamics(FiniteDynamics[ProgramProblem]):
    """One component as the agent knows it, at the mean costs of what it cannot see.

    A state is the downs since the last attendance, then 0; or 0, then 1 if it has failed.
    """

    action_names = ("leave", "attend")
    cost_names = ("preventive", "corrective", "repair", "inspection")
    _sound_outcomes = 1  # how many values of a state's second column mean that it has not failed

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
        self.view = ComponentView(name, downs, self._sound_outcomes)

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
        return states[:, 1:] >= self._sound_outcomes

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return masks.argmax(axis=1)

    def _found(self, states: Ints) -> Array:
        """The probability that attending finds a defect."""
        return self._defective[states[:, 0] - 1]


class SampledComponent(ComponentDynamics):
    """The same with the costs as they fall, for the environment to sample.

    A state is the downs, then the last interval's outcome: sound, defective, or 1, 2, ... repairs.
    """

    _sound_outcomes = 2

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

    def _found(self, states: Ints) -> Array:
        return states[:, 1] == 1


class ProgramDynamics(Ensemble[ProgramProblem]):
    shared_cost_name = "down"

    def __init__(self, problem: ProgramProblem) -> None:
        self.problem = problem
        searched = problem.interval == "best"
        self.interval = self.program.interval if searched else float(problem.interval)
        parts = (SampledComponent(problem, name, self.interval) for name in problem.components)
        super().__init__(
            problem, {part.component_names[0]: (part, 1) for part in parts}, ProgramView
        )
        self.shared_costs = np.full(len(self.parts) + 1, float(problem.down_cost))

    @cached_property
    def program(self) -> Program:
        return choose_program(self.problem)


def _poisson(mean: Floats) -> list[Floats]:
    """P(N = 1), ..., P(N = _COUNTED), P(N is larger), and E[N; N is larger]."""
    exact = [
        np.exp(special.xlogy(n, mean) - mean - special.gammaln(n + 1))
        for n in range(1, _COUNTED + 1)
    ]
    return [*exact, special.gammainc(_COUNTED + 1, mean), mean * special.gammainc(_COUNTED, mean)]


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
