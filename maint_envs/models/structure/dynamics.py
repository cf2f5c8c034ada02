"""A redundant system under noisy inspection.

State: for each component, its age and the belief about its hidden level. The last level is failed.
Action: one for each component; 0 leaves it.
Chance: the action's effect moves the level, then wear does, and then a signal is seen.
Cost: the actions, running, one set-up for any work, an outage if the system is down before the
    actions, and a breakdown if it goes down after them. Each is charged as expected under the
    belief, so the reward gives nothing away.
Source: Bhustali and Andriotis (2025); Bhustali, Morato, Papakonstantinou and Andriotis (2026);
    Leroy, Morato, Pisane, Kolios and Ernst (2023).

All that an agent can see follows from the beliefs. So no level is ever drawn: each signal is drawn
with its probability under the belief.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import accumulate, pairwise, starmap
from operator import add
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_envs.base import Array, Floats, InputError, Ints
from maint_envs.core import Choices, OneStep, Part, SampledDynamics, Step, outcomes_at
from maint_envs.models.structure.component import HiddenComponent
from maint_envs.models.structure.diagram import Chances, Diagram
from maint_envs.models.structure.figures import beliefs_figure, beliefs_text
from maint_envs.models.structure.problem import IMP_MARL, StructureProblem
from maint_envs.models.structure.stepping import Kind, mover_of, write_beliefs
from maint_envs.models.structure.view import (
    BEFORE_START,
    BeliefView,
    ReadingsView,
    StructureView,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAME = 1e-6  # relative; two chances of being down that an observation cannot tell apart
_FEW = 24  # components up to which a loop beats arrays


class StructureDynamics(SampledDynamics[StructureProblem]):
    view: StructureView
    why_no_table = "a structure's environment holds beliefs, even where its levels are seen"

    def __init__(self, problem: StructureProblem) -> None:
        super().__init__(problem)
        tables = problem.tables_by_name()
        parts = {table: HiddenComponent(problem, table) for table in problem.components}
        self.component_names = tuple(tables)
        self.components = [parts[table] for table in tables.values()]
        ends = pairwise([0, *accumulate(keys.count for keys in problem.components.values())])
        self.kinds = list(map(Kind, parts.values(), starmap(range, ends)))
        named = dict(zip(tables, self.components, strict=True))
        self.action_names = tuple(
            f"{name}: {action}" for name, part in named.items() for action in part.action_names
        )
        self.cost_names = "actions", "running", "setup", "outage"
        self.cost_names += ("breakdown",) * bool(problem.breakdown_cost)
        self.discount, self.episodic = problem.discount, problem.horizon is not None
        self.step_discount = problem.discount**problem.interval
        self.is_average = not self.episodic and self.step_discount == 1
        self.belief_view = BeliefView(named, problem.horizon)
        self.view, self.columns = self.belief_view, self.belief_view.columns
        self._movers = [mover_of(kind, self.columns, problem.levels_seen) for kind in self.kinds]
        by_kind = zip(self._movers, self.kinds, strict=True)
        self._moves = [mover.move_one for mover, kind in by_kind for _ in kind.members]
        if problem.observation == "readings":
            self.view = ReadingsView(named, problem.horizon)
        if problem.links is None:
            self.diagram = Diagram.of_count(problem.working or len(tables), len(tables))
        else:
            self.diagram = Diagram.of_graph(problem.block_diagram(), self.component_names)

    @cached_property
    def choices(self) -> Choices:
        return Choices([len(part.action_names) for part in self.components])

    def reset(self, count: int, rng: np.random.Generator) -> Floats:
        columns = self.columns
        states = np.zeros((count, columns.width))
        states[:, columns.actions] = states[:, columns.signals] = BEFORE_START
        for part, members in self.kinds:
            own, points = slice(members.start, members.stop), rng.random(len(members) * count)
            starts = outcomes_at(np.tile(part.start_chances, (len(points), 1)), points)
            starts, beliefs = starts.reshape(len(members), count).T, part.start_beliefs
            write_beliefs(states[:, columns.of(members)], beliefs, starts)
            states[:, columns.fingerprints][:, own] = part.fingerprints(beliefs)[starts]
            if self.problem.levels_seen:
                states[:, columns.signals][:, own] = part.chances(beliefs).argmax(axis=1)[starts]
        return states

    def place(self, observations: Array, rng: np.random.Generator) -> Floats:
        if self.view is not self.belief_view:
            raise InputError('raw readings do not tell a state; use observation = "belief"')
        beliefs, clock = self.knowledge(observations)
        states = self.reset(len(observations), rng)
        states[:, self.columns.all_beliefs] = np.hstack(beliefs)
        states[:, self.columns.clock] = clock
        fingerprints = map(HiddenComponent.fingerprints, self.components, beliefs)
        states[:, self.columns.fingerprints] = np.column_stack(list(fingerprints))
        if self.problem.levels_seen:
            chances = map(HiddenComponent.chances, self.components, beliefs)
            states[:, self.columns.signals] = np.column_stack([c.argmax(axis=1) for c in chances])
        return states

    def knowledge(self, observations: Array) -> tuple[list[Floats], Ints]:
        """The beliefs and the clock that a user gave, if there is a decision to make in them."""
        beliefs = self.belief_view.beliefs(observations)
        clock = self.belief_view.clock(observations)
        if self.episodic and (clock == self.problem.horizon).any():
            raise InputError("in this state the episode has ended, so there is nothing to decide")
        for name, part, belief in zip(self.component_names, self.components, beliefs, strict=True):
            if self.problem.levels_seen and (part.chances(belief).max(axis=1) < 1).any():
                raise InputError(f"{name}: in this problem levels are seen, so give just one")
            unsure = (belief[:, -1] > 0) & (belief[:, -1] < 1)
            # Only a start can leave a failure in doubt, as nothing has been seen by then.
            if self.problem.failures_seen and unsure.any() and not part.start_beliefs[0, -1]:
                raise InputError(f"{name} failed: in this problem it is seen, so give 0 or 1")
        return beliefs, clock

    def step(self, states: Floats, actions: Ints, rng: np.random.Generator) -> Step:
        columns, count, problem = self.columns, len(states), self.problem
        following = self._blank(states.shape)
        points, chosen = rng.random((len(self.components), count)), actions.T.copy()
        costs, failing = np.empty((2, *points.shape))
        signals, failures = following.T[columns.signals], following.T[columns.failures]
        for mover in self._movers:
            own = mover.own
            outcome = mover.move(states, following, chosen[own], points[own])
            signals[own], costs[own], failures[own], failing[own] = outcome
        following.T[columns.actions] = chosen
        shared = self.shared_cost(states.T[columns.failed], failing, chosen)

        clock = following[:, columns.clock] = states[:, columns.clock] + bool(problem.horizon)
        duration, ended = np.full(count, problem.interval), clock >= (problem.horizon or np.inf)
        cost = costs.sum(axis=0) + shared
        return Step(following, actions.copy(), cost, duration, ended, costs.T, shared)

    def step_one(self, state: Floats, action: list[int], rng: np.random.Generator) -> OneStep:
        if len(action) > _FEW:
            return super().step_one(state, action, rng)
        columns, horizon, following = self.columns, self.problem.horizon, np.zeros(len(state))
        by_part = enumerate(zip(self._moves, action, rng.random(len(action)).tolist(), strict=True))
        outcomes = [move(part, state, following, *rest) for part, (move, *rest) in by_part]
        signals, costs, failures, failing = zip(*outcomes, strict=True)
        clock = state.item(columns.clock) + bool(horizon)
        following[columns.actions.start :] = *action, *signals, *failures, clock
        shared = self.shared_cost(state.take(columns.failed).tolist(), failing, action)
        states, ended = following[None], clock >= (horizon or np.inf)
        seen = self.view.observe(states)[0], self.mask(states)[0]
        duration, divided = float(self.problem.interval), (np.array(costs), float(shared))
        return following, action, sum(costs) + divided[1], duration, ended, *seen, divided

    def _blank(self, shape: tuple[int, ...]) -> Floats:
        """For the next states, laid out as the movers need them."""
        if self.problem.levels_seen:
            return np.zeros(shape)
        if any(kind.part.has_age for kind in self.kinds):
            return np.empty(shape)
        # By column, with a gap: columns a power of two apart would contend for the cache.
        return np.empty((shape[1], shape[0] + 8))[:, : shape[0]].T

    def division(self) -> Sequence[Part]:
        clock = np.arange(self.view.entries[-1][-1] + 1, len(self.view.names))
        by_part = zip(self.component_names, self.view.entries, self.components, strict=True)
        return [
            Part(name, np.r_[entries, clock], part.name * (part.name != name))
            for name, entries, part in by_part
        ]

    def itemised(self, states: Floats, step: Step) -> tuple[Floats, Array]:
        """A belief does not tell when a component failed, so a step counts what is expected."""
        costs = np.zeros((len(states), len(self.cost_names)))
        by_part = zip(self.components, self.columns.split(states), step.actions.T, strict=True)
        for part, belief, action in by_part:
            costs[:, 0] += np.einsum("ij,ij->i", part.chances(belief), part.action_costs[action])
            costs[:, 1] += part.chances(belief) @ part.running_cost
        costs[:, 2] = self.problem.setup_cost * step.actions.any(axis=1)
        costs[:, 3] = self.problem.outage_cost * self._down(states)
        rest = step.shared_cost - (costs[:, 2] + costs[:, 3])
        costs[:, 4:] = rest[:, None]
        return costs, self.failures(step.states)

    def cost(self, beliefs: Sequence[Floats], actions: Ints) -> Floats:
        """(systems,) from each component's (systems, width) beliefs, and (systems, components)."""
        costs, failing = np.zeros(len(actions)), []
        for part, belief, action in zip(self.components, beliefs, actions.T, strict=True):
            costs += np.einsum("ij,ij->i", part.chances(belief), part.costs[action])
            failing.append(part.predict(belief, action)[:, -1])
        return costs + self.shared_cost([belief[:, -1] for belief in beliefs], failing, actions.T)

    def shared_costs(self, failed: Chances, failing: Chances, actions: Chances) -> list[Floats]:
        """The set-up, the outage and any breakdown. Each component's arrays broadcast together.

        Args:
            failed, failing: the probability that it has failed, before the step and after it.
        """
        problem, down = self.problem, self.diagram.down(failed)
        has_work = (actions.sum(axis=0) if isinstance(actions, np.ndarray) else sum(actions)) > 0
        costs: list[Any] = [problem.setup_cost * has_work, problem.outage_cost * down]
        if not problem.breakdown_cost:
            return costs
        later = self.diagram.down(failing)
        if problem.breakdown_formula == IMP_MARL:
            before = down * (later >= down * (1 - _SAME))
        else:
            by_part = zip(self.components, failed, actions, strict=True)
            before = self.diagram.down([p * part.stays_failed[a] for part, p, a in by_part])
        return [*costs, problem.breakdown_cost * (later - before) * (later > before)]

    def shared_cost(self, failed: Chances, failing: Chances, actions: Chances) -> Floats:
        return reduce(add, self.shared_costs(failed, failing, actions))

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
        return self.diagram.down(states.T[self.columns.failed])
