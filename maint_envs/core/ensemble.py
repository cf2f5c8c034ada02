"""Several finite parts that run side by side, with one choice each and a cost that they share."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from maint_envs.base import Array, Floats, Ints, stack_padded
from maint_envs.core.choices import Choices
from maint_envs.core.dynamics import P, Part, Preview, SampledDynamics, carried_out, scale_of
from maint_envs.core.ensemble_view import EnsembleView, side_by_side
from maint_envs.core.finite import FiniteDynamics
from maint_envs.core.lookup import MAX_DECISIONS, Lookup, small_table
from maint_envs.core.simulator import OneStep, Step, Tabled
from maint_envs.core.table import Table

_FEW = 24  # parts up to which a loop beats arrays


class Ensemble(SampledDynamics[P]):
    """A state holds each part's number in one stacked lookup. All steps are equally long.

    `kinds` gives each kind of part with its number. A part's action 0 leaves it alone. Failures
    are counted by kind.

    Attributes:
        parts, kind: (parts,) each part's dynamics, and the number of its kind.
        members: for each kind's dynamics, the numbers of its parts.
    """

    view: EnsembleView
    has_previews = True
    shared_cost_name: str
    shared_costs: Floats
    """(parts + 1,) what the parts cost together, by how many have work. Convex."""

    def __init__(
        self,
        problem: P,
        kinds: Mapping[str, tuple[FiniteDynamics[Any], int]],
        view: type[EnsembleView] = EnsembleView,
    ) -> None:
        super().__init__(problem)
        self.component_names = tuple(kinds)
        parts = [
            (name if count == 1 else f"{name} #{number + 1}", kind)
            for name, (kind, count) in kinds.items()
            for number in range(count)
        ]
        self.parts = [part for _, part in parts]
        self.cost_names = (self.shared_cost_name, *self.parts[0].cost_names)
        self.action_names = tuple(
            f"{name}: {action}" for name, part in parts for action in part.action_names
        )
        counts = np.array([count for _, count in kinds.values()])
        self.kind = np.arange(len(kinds)).repeat(counts)
        self._firsts = counts.cumsum() - counts
        self.members = {
            kind: first + np.arange(count)
            for (kind, count), first in zip(kinds.values(), self._firsts, strict=True)
        }
        self.view = view(parts, self.members, lambda: self.lookup)

    def shared_cost(self, actions: Ints) -> Floats:
        """(systems,) from the (systems, parts) actions."""
        busy = (actions != 0) @ np.ones(actions.shape[1], np.float32)  # quicker than sum()
        return self.shared_costs.take(busy.astype(np.intp))

    def division(self) -> list[Part]:
        layout = self.view.entries
        entries = np.split(np.arange(layout.width), layout.starts[1:])
        kinds = (self.component_names[kind] for kind in self.kind)
        return list(map(Part, self.view.part_names, entries, kinds))

    def itemised(self, states: Ints, step: Step) -> tuple[Floats, Array]:
        costs = np.zeros((len(states), len(self.cost_names)))
        costs[:, 0] = self.shared_cost(step.actions)
        kinds = zip(self.members.items(), self.lookup.tables, self.lookup.first_states, strict=True)
        for (kind, members), table, first in kinds:
            before, after = (
                table.states[numbers[:, members].ravel() - first]
                for numbers in (states, step.states)
            )
            own = kind.decision_costs(before, step.actions[:, members].ravel())
            own += kind.arrival_cost(after)
            costs[:, 1:] += own.reshape(len(states), len(members), -1).sum(axis=1)
        return costs, self.failures(states)

    def choose(self, totals: Floats) -> Ints:
        """Rank the parts by what work gains them, and take those that outbid the shared cost.

        `totals` is (systems, parts, options): each option's price plus the value of what it leaves.
        """
        work = 1 + totals[..., 1:].argmin(axis=2)
        with_work = np.take_along_axis(totals, work[..., None], axis=2)[..., 0]
        gains = totals[..., 0] - with_work
        order = np.argsort(-gains, axis=1, kind="stable")
        ranked_gains = np.take_along_axis(gains, order, axis=1)
        marginal_costs = np.diff(self.shared_costs)
        served = np.empty(gains.shape, bool)
        np.put_along_axis(served, order, ranked_gains > marginal_costs, axis=1)
        return work * served

    def by_kind(self, counts: Array) -> Array:
        """(systems, parts) counts, summed to (systems, kinds)."""
        return np.add.reduceat(counts, self._firsts, axis=1)

    @cached_property
    def choices(self) -> Choices:
        return Choices([len(part.action_names) for part in self.parts])

    @cached_property
    def tables(self) -> list[Table]:
        """Of each kind."""
        # There is no other way to sample a part, so it may have an outcome for each decision.
        return [small_table(kind, MAX_DECISIONS) for kind in self.members]

    @cached_property
    def lookup(self) -> Lookup:
        return Lookup(self.tables)

    def reset(self, count: int, rng: np.random.Generator) -> Ints:
        starts = np.tile(self.lookup.starts[self.kind], count)
        return self.lookup.draw(starts, rng).reshape(count, len(self.parts))

    def place(self, observations: Array, rng: np.random.Generator) -> Ints:
        return self.view.locate(observations, lambda kind, rows: kind.place(rows, rng))

    def step(self, states: Ints, actions: Ints, rng: np.random.Generator) -> Step:
        return self.lookup.step_parts(states, actions, rng, self.shared_cost)

    def step_one(self, state: Any, action: Any, rng: np.random.Generator) -> OneStep:
        if len(action) > _FEW:
            return super().step_one(state, action, rng)
        steps = map(self.lookup.advance, state.tolist(), action, rng.random(len(action)).tolist())
        following, taken, costs, durations, _ = zip(*steps, strict=True)
        states = np.array([following])
        shared = self.shared_costs.item(len(taken) - taken.count(0))
        seen = self.view.observe(states)[0], self.mask(states)[0]
        divided = np.array(costs), shared
        return states[0], list(taken), sum(costs) + shared, durations[0], False, *seen, divided

    def mask(self, states: Ints) -> Array:
        return side_by_side(self.lookup.mask(states), self.choices)

    def tabled(self) -> Tabled:
        starts, widths = self.lookup.starts[self.kind][None], self.view.entries.sizes
        shared_costs = self.shared_costs[None]
        return self.lookup.tabled()._replace(
            starts=starts, widths=widths, shared_costs=shared_costs
        )

    def failures(self, states: Ints) -> Array:
        return self.by_kind(self.part_failures(states))

    def part_failures(self, states: Ints) -> Array:
        return self._failures.take(states)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        actions = np.empty((len(masks), len(self.parts)), np.int64)
        for kind, members in self.members.items():
            part_observations = self.view.entries.of(members, observations)
            part_actions = kind.cheapest(part_observations, self.choices.of(members, masks))
            actions[:, members] = part_actions.reshape(len(masks), -1)
        return actions

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """Each part by its own rule."""
        actions = actions.copy()
        for kind, members in self.members.items():
            part_masks = self.choices.of(members, masks)
            part_actions = carried_out(kind, part_masks, actions[:, members].ravel())
            actions[:, members] = part_actions.reshape(len(masks), len(members))
        return actions

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        """A part's afterstate is shown as its own features, then a flag for its kind."""
        parts = self.choices.parts.take(actions)
        # What a part hides is drawn, and must have no bearing on its afterstate.
        states = self.place(observations, np.random.default_rng(0))[rows, parts]
        options = actions - self.choices.starts[parts]
        afterstates, prices = self.lookup.decide(states, options)
        return Preview(self._features.take(afterstates, axis=0), prices)

    def feature_scale(self) -> Floats:
        kinds = sorted(zip(self.component_names, self.members, strict=True))
        return scale_of(stack_padded([kind.feature_scale()[1] for _, kind in kinds], fill=1))

    @cached_property
    def _features(self) -> Array:
        """(afterstates of all kinds, features) in the order of the lookup."""
        by_kind = [table.dynamics.features(table.afterstates[:]) for table in self.lookup.tables]
        # By name, so that a learnt policy does not depend on the order of the file.
        ranks = np.argsort(self.component_names).argsort()
        flags_by_kind = np.eye(len(ranks))[ranks, 1:]  # the first kind needs no flag
        flags = flags_by_kind.repeat([len(features) for features in by_kind], axis=0)
        return np.hstack([stack_padded(by_kind), flags])

    @cached_property
    def _failures(self) -> Floats:
        counts = (table.dynamics.failures(table.states[:]) for table in self.lookup.tables)
        return np.concatenate([by_component.sum(axis=1) for by_component in counts]).astype(float)
