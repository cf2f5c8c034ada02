"""Several finite parts that run side by side, with one choice each and a cost that they share."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from maint_envs.arrays import Array, Floats, Ints
from maint_envs.choices import Choices
from maint_envs.dynamics import Dynamics, P
from maint_envs.finite import FiniteDynamics
from maint_envs.lookup import Lookup, small_table
from maint_envs.simulator import Step

_FEW = 24  # parts up to which a loop beats arrays


class Ensemble(Dynamics[P]):
    """A state holds each part's number in one stacked lookup. All steps are equally long.

    Parts may be the same object; they then share their table.
    """

    shared_cost_name: str

    def __init__(self, problem: P, parts: Mapping[str, FiniteDynamics[Any]]) -> None:
        super().__init__(problem)
        self.parts, self.component_names = list(parts.values()), tuple(parts)
        self.action_names = tuple(
            f"{name}: {action}" for name, part in parts.items() for action in part.action_names
        )
        self.observation_names = tuple(
            f"{name} {entry}" for name, part in parts.items() for entry in part.observation_names
        )
        self.observation_scale = np.concatenate([part.observation_scale for part in self.parts])
        self.observation_steps = np.hstack([part.observation_steps for part in self.parts])  # type: ignore[misc]
        places = {kind: place for place, kind in enumerate(dict.fromkeys(self.parts))}
        self.kind = np.array([places[part] for part in self.parts])
        self.members = {kind: np.flatnonzero(self.kind == place) for kind, place in places.items()}
        self.entries = Choices([len(part.observation_names) for part in self.parts])
        """The layout of an observation, as `choices` is that of a mask."""

    @abstractmethod
    def shared_cost(self, actions: Ints) -> Floats:
        """What each row of actions costs beyond the parts' own costs."""

    @cached_property
    def choices(self) -> Choices:
        return Choices([len(part.action_names) for part in self.parts])

    @cached_property
    def lookup(self) -> Lookup:
        return Lookup([small_table(kind) for kind in self.members])

    def reset(self, count: int, rng: np.random.Generator) -> Ints:
        starts = np.tile(self.lookup.starts[self.kind], count)
        return self.lookup.draw(starts, rng).reshape(count, len(self.parts))

    def step(self, states: Ints, actions: Ints, rng: np.random.Generator) -> Step:
        step, count = self.lookup.step(states.ravel(), actions.ravel(), rng), len(self.parts)
        taken = step.actions.reshape(states.shape)
        cost = step.cost.reshape(states.shape) @ np.ones(count) + self.shared_cost(taken)
        duration, ended = step.duration[::count].copy(), np.zeros(len(cost), bool)
        return Step(step.states.reshape(states.shape), taken, cost, duration, ended)

    def step_one(
        self, state: Any, action: Any, rng: np.random.Generator
    ) -> tuple[Any, Any, float, float, bool, Array, Array]:
        if len(action) > _FEW:
            return super().step_one(state, action, rng)
        steps = map(self.lookup.advance, state.tolist(), action, rng.random(len(action)).tolist())
        following, taken, costs, durations, _ = zip(*steps, strict=True)
        states = np.array([following])
        cost, seen = sum(costs) + self._shared_once(taken), self.observe(states)[0]
        return states[0], list(taken), cost, durations[0], False, seen, self.mask(states)[0]

    @cached_property
    def _shared_once(self) -> Callable[[tuple[int, ...]], float]:
        return lru_cache(4096)(lambda actions: float(self.shared_cost(np.array([actions]))[0]))

    def observe(self, states: Ints) -> Array:
        return self._side_by_side(self.lookup.observe(states), self.entries)

    def mask(self, states: Ints) -> Array:
        return self._side_by_side(self.lookup.mask(states), self.choices)

    def failures(self, states: Ints) -> Array:
        return self._failures.take(states)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        actions = np.empty((len(masks), len(self.parts)), np.int64)
        for kind, members in self.members.items():
            seen, allowed = self.entries.of(members, observations), self.choices.of(members, masks)
            actions[:, members] = kind.cheapest(seen, allowed).reshape(len(masks), -1)
        return actions

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """Each part by its own rule."""
        actions = actions.copy()
        for kind, members in self.members.items():
            own = kind.feasible(self.choices.of(members, masks), actions[:, members].ravel())
            actions[:, members] = own.reshape(len(masks), len(members))
        return actions

    @cached_property
    def _failures(self) -> Floats:
        counts = (table.dynamics.failures(table.states[:]) for table in self.lookup.tables)
        return np.concatenate([own.sum(axis=1) for own in counts])

    @staticmethod
    def _side_by_side(padded: Array, layout: Choices) -> Array:
        if padded.shape[2] * len(layout.sizes) == layout.width:
            return padded.reshape(len(padded), -1)
        return np.ascontiguousarray(padded[:, np.arange(padded.shape[2]) < layout.sizes[:, None]])
