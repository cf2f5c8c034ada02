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

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Choices, SampledDynamics, Step
from maint_envs.models.structure.component import HiddenComponent, draw
from maint_envs.models.structure.diagram import Diagram
from maint_envs.models.structure.problem import StructureProblem
from maint_envs.models.structure.states import BEFORE_START, Columns
from maint_envs.models.structure.view import BeliefView, ReadingsView, StructureView


class StructureDynamics(SampledDynamics[StructureProblem]):
    view: StructureView

    def __init__(self, problem: StructureProblem) -> None:
        super().__init__(problem)
        self.component_names = tuple(problem.components)
        self.components = [HiddenComponent(problem, name) for name in self.component_names]
        self.action_names = tuple(
            f"{part.name}: {action}" for part in self.components for action in part.action_names
        )
        self.discount, self.episodic = problem.discount, problem.horizon is not None
        self.step_discount = problem.discount**problem.interval
        self.columns = Columns(self.components)
        self.belief_view = BeliefView(self.components, problem.horizon)
        self.view = self.belief_view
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
            starts = draw(part.start_chances[None], rng.random(count))
            states[:, columns.beliefs[number]] = part.start_beliefs[starts]
            if self.problem.levels_seen:
                states[:, columns.signals][:, number] = part.start_beliefs.argmax(axis=1)[starts]
        return states

    def step(self, states: Floats, actions: Ints, rng: np.random.Generator) -> Step:
        columns, following = self.columns, np.empty_like(states)
        beliefs = columns.split(states)
        points = rng.random((len(beliefs), len(states)))
        for number, (part, belief) in enumerate(zip(self.components, beliefs, strict=True)):
            action = actions[:, number]
            signal, posterior = part.sample(belief, action, points[number])
            following[:, columns.beliefs[number]] = posterior
            following[:, columns.signals][:, number] = signal
            following[:, columns.failures][:, number] = _expected(belief, part.breaks, action)
        following[:, columns.actions] = actions

        horizon = self.problem.horizon
        clock = following[:, columns.clock] = states[:, columns.clock] + bool(horizon)
        duration = np.full(len(states), self.problem.interval)
        ended = clock >= (horizon or np.inf)
        return Step(following, actions.copy(), self.cost(beliefs, actions), duration, ended)

    def cost(self, beliefs: Sequence[Floats], actions: Ints) -> Floats:
        """(systems,) from each component's (systems, levels) beliefs, and (systems, components)."""
        return self.part_costs(beliefs, actions).sum(axis=1) + self.shared_cost(beliefs, actions)

    def shared_cost(self, beliefs: Sequence[Floats], actions: Ints) -> Floats:
        return self.problem.setup_cost * actions.any(axis=1) + self.outage_cost(beliefs)

    def part_costs(self, beliefs: Sequence[Floats], actions: Ints) -> Floats:
        """(systems, components) the cost of each one's action and of its running."""
        by_part = zip(self.components, beliefs, actions.T, strict=True)
        return np.column_stack(
            [_expected(belief, part.costs, action) for part, belief, action in by_part]
        )

    def outage_cost(self, beliefs: Sequence[Floats]) -> Floats:
        """The beliefs, less their last axis, broadcast to the shape of the result."""
        failed = [belief[..., -1] for belief in beliefs]
        return self.problem.outage_cost * self.diagram.down(failed)

    def mask(self, states: Floats) -> Array:
        return np.ones((len(states), self.choices.width), np.int8)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        """Leave everything: it takes no belief, and unless `leave` has a price it costs least."""
        return np.zeros((len(observations), len(self.components)), np.int64)

    def failures(self, states: Floats) -> Array:
        return states[:, self.columns.failures]


def _expected(beliefs: Floats, by_action_and_level: Floats, actions: Ints) -> Floats:
    return np.einsum("ij,ij->i", beliefs, by_action_and_level.take(actions, axis=0))
