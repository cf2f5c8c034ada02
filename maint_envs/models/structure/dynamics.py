"""A redundant system under noisy inspection.

State: for each component, the belief about its hidden level. The last level is failed.
Action: one for each component; 0 leaves it.
Chance: the action's effect moves the level, then wear does, and then a signal is seen.
Cost: the actions, running, one set-up for any work, and an outage if the system is down before
    the actions. Each is charged as expected under the belief, so the reward gives nothing away.
Source: Bhustali and Andriotis (2025); Bhustali, Morato, Papakonstantinou and Andriotis (2026).

All that an agent can see follows from the beliefs. So no level is ever drawn: each signal is drawn
with its probability under the belief.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from maint_envs.base import Array, Floats, InputError, Ints
from maint_envs.core import Choices, Part, SampledDynamics, Step, outcomes_at
from maint_envs.models.structure.component import HiddenComponent
from maint_envs.models.structure.diagram import Diagram
from maint_envs.models.structure.figures import beliefs_figure, beliefs_text
from maint_envs.models.structure.problem import StructureProblem
from maint_envs.models.structure.view import (
    BEFORE_START,
    BeliefView,
    ReadingsView,
    StructureView,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StructureDynamics(SampledDynamics[StructureProblem]):
    view: StructureView
    cost_names = ("actions", "running", "setup", "outage")

    def __init__(self, problem: StructureProblem) -> None:
        super().__init__(problem)
        self.component_names = tuple(problem.components)
        self.components = [HiddenComponent(problem, name) for name in self.component_names]
        self.action_names = tuple(
            f"{part.name}: {action}" for part in self.components for action in part.action_names
        )
        self.discount, self.episodic = problem.discount, problem.horizon is not None
        self.step_discount = problem.discount**problem.interval
        self.belief_view = BeliefView(self.components, problem.horizon)
        self.view, self.columns = self.belief_view, self.belief_view.columns
        if problem.observation == "readings":
            self.view = ReadingsView(self.components, problem.horizon)
        count = len(self.components)
        if problem.links is None:
            self.diagram = Diagram.of_count(problem.working or count, count)
        else:
            self.diagram = Diagram.of_graph(problem.block_diagram(), self.component_names)

    @cached_property
    def choices(self) -> Choices:
        return Choices([len(part.action_names) for part in self.components])

    def reset(self, count: int, rng: np.random.Generator) -> Floats:
        columns = self.columns
        states = np.zeros((count, columns.width))
        states[:, columns.actions] = states[:, columns.signals] = BEFORE_START
        for number, part in enumerate(self.components):
            starts = outcomes_at(np.tile(part.start_chances, (count, 1)), rng.random(count))
            states[:, columns.beliefs[number]] = part.start_beliefs[starts]
            if self.problem.levels_seen:
                states[:, columns.signals][:, number] = part.start_beliefs.argmax(axis=1)[starts]
        return states

    def place(self, observations: Array, rng: np.random.Generator) -> Floats:
        if self.view is not self.belief_view:
            raise InputError('raw readings do not tell a state; use observation = "belief"')
        beliefs, clock = self.knowledge(observations)
        states = self.reset(len(observations), rng)
        states[:, self.columns.all_beliefs] = np.hstack(beliefs)
        states[:, self.columns.clock] = clock
        if self.problem.levels_seen:
            states[:, self.columns.signals] = np.column_stack([b.argmax(axis=1) for b in beliefs])
        return states

    def knowledge(self, observations: Array) -> tuple[list[Floats], Ints]:
        """The beliefs and the clock that a user gave, if there is a decision to make in them."""
        beliefs = self.belief_view.beliefs(observations)
        clock = self.belief_view.clock(observations)
        if self.episodic and (clock == self.problem.horizon).any():
            raise InputError("in this state the episode has ended, so there is nothing to decide")
        for part, belief in zip(self.components, beliefs, strict=True):
            if self.problem.levels_seen and (belief.max(axis=1) < 1).any():
                raise InputError(f"{part.name}: in this problem levels are seen, so give just one")
            unsure = (belief[:, -1] > 0) & (belief[:, -1] < 1)
            # Only a start can leave a failure in doubt, as nothing has been seen by then.
            if self.problem.failures_seen and unsure.any() and not part.start_beliefs[0, -1]:
                raise InputError(f"{part.name} failed: in this problem it is seen, so give 0 or 1")
        return beliefs, clock

    def step(self, states: Floats, actions: Ints, rng: np.random.Generator) -> Step:
        columns, following = self.columns, np.zeros(states.shape)
        points = rng.random((len(self.components), len(states)))
        by_part = zip(self.components, columns.beliefs, actions.T.copy(), points, strict=True)
        for number, (part, entries, action, point) in enumerate(by_part):
            if self.problem.levels_seen:
                signal = part.move(self._level(states, number), action, point)
                following[np.arange(len(states)), entries.start + signal] = 1
            else:
                signal, following[:, entries] = part.sample(states[:, entries], action, point)
            following[:, columns.signals][:, number] = signal
            following[:, columns.failures][:, number] = self._mean(
                states, number, part.breaks, action
            )
        following[:, columns.actions] = actions

        horizon = self.problem.horizon
        clock = following[:, columns.clock] = states[:, columns.clock] + bool(horizon)
        duration = np.full(len(states), self.problem.interval)
        ended = clock >= (horizon or np.inf)
        part_costs, shared_cost = self.divide_cost(states, actions, following)
        cost = part_costs @ np.ones(len(self.components)) + shared_cost
        return Step(following, actions.copy(), cost, duration, ended)

    def division(self) -> Sequence[Part]:
        clock = np.arange(self.view.entries[-1][-1] + 1, len(self.view.names))
        by_part = zip(self.component_names, self.view.entries, strict=True)
        return [Part(name, np.r_[entries, clock]) for name, entries in by_part]

    def divide_cost(self, states: Floats, actions: Ints, following: Array) -> tuple[Floats, Floats]:
        """A component pays for its action and its running. The set-up and the outage are shared."""
        part_costs = np.empty(actions.shape)
        for number, part in enumerate(self.components):
            part_costs[:, number] = self._mean(states, number, part.costs, actions[:, number])
        return part_costs, self._shared_cost(self.columns.split(states), actions)

    def itemised(self, states: Floats, step: Step) -> tuple[Floats, Array]:
        """A belief does not tell when a component failed, so a step counts what is expected."""
        beliefs, costs = self.columns.split(states), np.zeros((len(states), len(self.cost_names)))
        for part, belief, action in zip(self.components, beliefs, step.actions.T, strict=True):
            costs[:, 0] += _expected(belief, part.action_costs, action)
            costs[:, 1] += belief @ part.running_cost
        costs[:, 2] = self.problem.setup_cost * step.actions.any(axis=1)
        costs[:, 3] = self.outage_cost(beliefs)
        return costs, self.failures(step.states)

    def cost(self, beliefs: Sequence[Floats], actions: Ints) -> Floats:
        """(systems,) from each component's (systems, levels) beliefs, and (systems, components)."""
        by_part = zip(self.components, beliefs, actions.T, strict=True)
        part_costs = (_expected(belief, part.costs, action) for part, belief, action in by_part)
        return sum(part_costs, self._shared_cost(beliefs, actions))

    def outage_cost(self, beliefs: Sequence[Floats]) -> Floats:
        """The beliefs, less their last axis, broadcast to the shape of the result."""
        failed = [belief[..., -1].copy() for belief in beliefs]  # each is read many times
        return self.problem.outage_cost * self.diagram.down(failed)

    def mask(self, states: Floats) -> Array:
        return np.ones((len(states), self.choices.width), np.int8)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        """Leave everything: it takes no belief, and unless `leave` has a price it costs least."""
        return np.zeros((len(observations), len(self.components)), np.int64)

    def failures(self, states: Floats) -> Array:
        return states[:, self.columns.failures]

    def episode_text(self, times: Floats, states: Floats, actions: Ints) -> str:
        return beliefs_text(self.view, times, states, actions, self._down(states))

    def episode_figure(self, times: Floats, states: Floats, actions: Ints) -> "Figure":
        down = self._down(states)
        return beliefs_figure(self.view, times, states, actions, down, self.problem.interval)

    def _down(self, states: Floats) -> Floats:
        """(states,) the probability that the system is down."""
        return self.diagram.down([belief[:, -1] for belief in self.columns.split(states)])

    def _shared_cost(self, beliefs: Sequence[Floats], actions: Ints) -> Floats:
        has_work = np.einsum("ij->i", actions) > 0  # quicker than any() along a short axis
        return self.problem.setup_cost * has_work + self.outage_cost(beliefs)

    def _mean(self, states: Floats, part: int, amounts: Floats, actions: Ints) -> Floats:
        """(systems,) the expectation of a component's (actions, levels) amounts."""
        if self.problem.levels_seen:
            return amounts.take(actions * amounts.shape[1] + self._level(states, part))
        return _expected(states[:, self.columns.beliefs[part]], amounts, actions)

    def _level(self, states: Floats, part: int) -> Ints:
        """(systems,) where levels are seen, the last signal is the level."""
        return states[:, self.columns.signals.start + part].astype(np.intp)


def _expected(beliefs: Floats, by_action_and_level: Floats, actions: Ints) -> Floats:
    return np.einsum("ij,ij->i", beliefs, by_action_and_level.take(actions, axis=0))
