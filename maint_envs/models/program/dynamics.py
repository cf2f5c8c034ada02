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

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import Draw, Ensemble, FiniteDynamics, Preview, Trace
from maint_envs.models.program import renewal
from maint_envs.models.program.problem import ProgramProblem
from maint_envs.models.program.search import Program, choose_program
from maint_envs.models.program.view import ComponentView, ProgramView

DOWNS, OUTCOME = range(2)  # the columns of a component's state; its afterstate has the first
LEAVE, ATTEND = range(2)
_DEFECTIVE = 1  # an outcome of a `SampledComponent`


class ComponentDynamics(FiniteDynamics[ProgramProblem]):
    """One component as the agent knows it, at the mean costs of what it cannot see.

    A state is the downs since the last attendance, then 0; or 0, then 1 if it has failed.
    """

    action_names = ("leave", "attend")
    cost_names = ("preventive", "corrective", "repair", "inspection")
    carried = slice(OUTCOME)  # a decision acts on the downs alone
    _sound_outcomes = 1  # how many values of a state's second column mean that it has not failed

    def __init__(self, problem: ProgramProblem, name: str, interval: float) -> None:
        super().__init__(problem)
        self.component_names, self._interval = (name,), interval
        self._part, downs = problem.components[name], problem.max_downs
        # These have a row for each interval since the attendance, the first in row 0.
        self._cycle = cycle = renewal.cycle_at(self._part, interval, downs)
        self._weights = np.column_stack([cycle.alive, cycle.failing])
        self._defective = _ratio(cycle.defective, cycle.alive)
        self._repairs = _ratio(cycle.repairs, cycle.alive + cycle.failing)

        self._last_down = int(np.append(cycle.reached, False).argmin())  # where it must be attended
        self.afterstate_sizes, self.state_sizes = (downs,), (downs + 1, 2)
        self.view = ComponentView(name, downs, interval, self._sound_outcomes)

    def allowed(self, states: Ints) -> Bools:
        """(states, 2) whether it may be left, and attended."""
        may_leave = ~self.failures(states) & (states[:, DOWNS, None] < self._last_down)
        return np.hstack([may_leave, np.ones_like(may_leave)])

    def act(self, states: Ints, actions: Ints) -> Ints:
        """(decisions, 1) the downs, which attending sets back to 0."""
        return states[:, DOWNS, None] * (actions == LEAVE)[:, None]

    def price(self, states: Ints, actions: Ints) -> Floats:
        attending = self._attending_price(states, self._defect_probability(states))
        return attending * (actions == ATTEND)[:, None]

    def mean_attending_price(self, states: Ints) -> Floats:
        """(states,) for one who does not know whether there is a defect."""
        return self._attending_price(states, self._defective[states[:, DOWNS] - 1]).sum(axis=1)

    def _attending_price(self, states: Ints, defect_probability: Array) -> Floats:
        part, failed = self._part, self.failures(states)[:, 0]
        preventive = part.preventive_cost * defect_probability * ~failed
        corrective = part.corrective_cost * failed
        repair = np.zeros(len(states))  # falls between the downs
        inspection = part.fee * ~failed
        return np.column_stack([preventive, corrective, repair, inspection])

    def running_cost(self, afterstates: Ints) -> Floats:
        """(afterstates, cost names) the expected minimal repairs until the next down."""
        return self._repairs[afterstates] * [0, 0, self._part.repair_cost, 0]

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        afterstates, failed = draw(afterstates, self._weights[afterstates[:, DOWNS]])
        downs = (afterstates[:, DOWNS] + 1) * (1 - failed)
        return np.column_stack([downs, failed])

    def duration(self, afterstates: Ints) -> Floats:
        return np.full(len(afterstates), self._interval)

    def failures(self, states: Ints) -> Bools:
        return states[:, OUTCOME, None] >= self._sound_outcomes

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return masks.argmax(axis=1)

    def _defect_probability(self, states: Ints) -> Array:
        """(states,) the probability that attending finds a defect."""
        return self._defective[states[:, DOWNS] - 1]


class SampledComponent(ComponentDynamics):
    """The same with the costs as they fall, for the environment to sample.

    A state is the downs, then the last interval's outcome: sound, defective, or 1, 2, ... repairs.
    """

    _sound_outcomes = 2

    def __init__(self, problem: ProgramProblem, name: str, interval: float) -> None:
        super().__init__(problem, name, interval)
        downs = problem.max_downs
        by_number, expected_in_tail = renewal.repair_numbers(self._part, interval, downs)
        self._weights = np.column_stack([self._cycle.sound, self._cycle.defective, *by_number])
        # (downs, outcomes) the repairs. The last outcome is the tail, and has its mean.
        repairs = np.r_[0.0, 0.0, np.arange(1, len(by_number) + 1)]
        self._repairs_by_outcome = np.tile(repairs, (downs, 1))
        self._repairs_by_outcome[:, -1] = _ratio(expected_in_tail, by_number[-1])
        self.state_sizes = downs + 1, len(repairs)

    def running_cost(self, afterstates: Ints) -> Floats:
        return np.zeros((len(afterstates), len(self.cost_names)))

    def place(self, observations: Array, rng: np.random.Generator) -> Ints:
        """The defect is drawn. Beyond the down at which attending is forced, all are alike."""
        states = self.view.recover(observations)
        failed = self.failures(states)[:, 0]
        if failed.any():  # any interval and number of repairs will do: they have been paid for
            can_fail = np.argwhere(self._weights[: self._last_down, self._sound_outcomes :] > 0)
            states[failed] = can_fail[:1].sum(axis=0) + np.array([1, self._sound_outcomes])
        downs = np.minimum(states[:, DOWNS], self._last_down)
        is_defective = rng.random(len(states)) < self._defective[downs - 1]
        return np.column_stack([downs, np.where(failed, states[:, OUTCOME], is_defective)])

    def arrival_cost(self, states: Ints) -> Floats:
        """(states, cost names) the cost of the last interval's minimal repairs."""
        repairs = self._repairs_by_outcome[states[:, DOWNS] - 1, states[:, OUTCOME]]
        return repairs[:, None] * [0, 0, self._part.repair_cost, 0]

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        afterstates, outcomes = draw(afterstates, self._weights[afterstates[:, DOWNS]])
        return np.column_stack([afterstates + 1, outcomes])

    def _defect_probability(self, states: Ints) -> Array:
        return states[:, OUTCOME] == _DEFECTIVE


class ProgramDynamics(Ensemble[ProgramProblem]):
    """The components side by side. They share the down, which is paid for with or without work."""

    shared_cost_name = "down"

    def __init__(self, problem: ProgramProblem) -> None:
        self.problem = problem  # `program` needs it before the parts exist
        searched = problem.interval == "best"
        self.interval = self.program.interval if searched else float(problem.interval)
        kinds = {
            name: (SampledComponent(problem, name, self.interval), 1) for name in problem.components
        }
        super().__init__(problem, kinds, ProgramView)
        self.shared_costs = np.full(len(self.parts) + 1, float(problem.down_cost))

    def shared_cost(self, actions: Ints) -> Floats:
        return self.shared_costs[:1].repeat(len(actions))

    @cached_property
    def program(self) -> Program:
        """The best program at this interval."""
        return choose_program(self.problem)

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        """Attending is priced at its mean, as whether it finds a defect is hidden."""
        by_component = observations.reshape(len(observations), len(self.parts), -1)
        prices = np.zeros((len(observations), len(self.parts), 2))
        for number, component in enumerate(self.parts):
            assert isinstance(component, ComponentDynamics)
            states = component.view.recover(by_component[:, number])
            prices[:, number, ATTEND] = component.mean_attending_price(states)
        preview = super().preview(observations, rows, actions)
        return preview._replace(prices=prices.reshape(len(observations), -1)[rows, actions])

    def trace(self, states: Ints, actions: Ints) -> Trace:
        by_component = [table.states[:][:, DOWNS] for table in self.lookup.tables]
        downs = np.concatenate(by_component)[states].astype(float)
        attended, failed = actions == ATTEND, self.failures(states) > 0
        names = self.component_names
        return Trace("Downs since attended", names, downs, downs * ~attended, attended, failed)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, or 0 where the denominator is 0."""
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)
