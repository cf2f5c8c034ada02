"""A structure's state, and what the agent sees of it: the beliefs, or the last step's readings."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from maint_envs.base import Array, Floats, InputError, Ints, tidy
from maint_envs.core import Description, View
from maint_envs.models.structure.component import HiddenComponent

BEFORE_START = -1  # in place of the last action and signal
CLOCK = "decisions"
_SUM_TOLERANCE = 2e-3  # so that thirds may be written as 0.333


class Columns:
    """A state is a row of floats. Each attribute picks some of its columns.

    Attributes:
        beliefs: for each component, its belief.
        failed: (components,) the last of each of those.
        fingerprints: one for each belief that has an age; equal beliefs have equal ones.
        actions, signals: each component's in the last step.
        failures: the probability that each failed in the last step, given what was seen before.
        clock: the decisions so far, if there is a horizon.
    """

    def __init__(self, components: Sequence[HiddenComponent]) -> None:
        ends = np.cumsum([component.width for component in components]).tolist()
        self.beliefs = [slice(*bounds) for bounds in zip([0, *ends], ends, strict=False)]
        self.all_beliefs, self.failed = slice(0, ends[-1]), np.array(ends) - 1
        count = len(components)
        self.fingerprints, self.actions, self.signals, self.failures = (
            slice(ends[-1] + block * count, ends[-1] + (block + 1) * count) for block in range(4)
        )
        self.clock, self.width = self.failures.stop, self.failures.stop + 1

    def of(self, members: range) -> slice:
        """The beliefs of these components."""
        return slice(self.beliefs[members[0]].start, self.beliefs[members[-1]].stop)

    def split(self, rows: Array) -> list[Floats]:
        """Each component's (rows, width) beliefs, from states or from observed beliefs."""
        return [rows[:, columns] for columns in self.beliefs]

    def knowledge(self, states: Floats) -> tuple[list[Floats], Ints]:
        """All that matters for the future: the beliefs, and the (states,) clock."""
        return self.split(states), states[:, self.clock].astype(np.int64)


class StructureView(View):
    """Each component's entries, and then a clock if there is a horizon.

    Attributes:
        entries: for each component, the numbers of its entries.
    """

    def __init__(self, components: Mapping[str, HiddenComponent], horizon: int | None) -> None:
        self.component_names, self.components = list(components), list(components.values())
        self.columns, self.horizon = Columns(self.components), horizon
        names: list[str] = []
        self.entries: list[Ints] = []
        for name, component in components.items():
            added = [f"{name} {entry}" for entry in self._entry_names(component)]
            self.entries.append(len(names) + np.arange(len(added)))
            names += added
        self.names = (*names, CLOCK) if horizon else tuple(names)
        self.scale = np.r_[np.ones(len(names)), [horizon] if horizon else []]

    @abstractmethod
    def _entry_names(self, component: HiddenComponent) -> list[str]: ...

    @abstractmethod
    def _fill(self, observations: Array, states: Floats) -> None:
        """Write the components' entries."""

    def from_values(self, description: Description) -> Array:
        columns = [
            self._component_from(description, number) for number in range(len(self.components))
        ]
        if self.horizon:
            description.require([CLOCK])
            columns.append(description.steps(CLOCK, 1, self.horizon) / self.horizon)
        return np.column_stack(columns)

    def _component_from(self, description: Description, number: int) -> Array:
        """(states, its entries)"""
        return np.column_stack(
            [description.flag(self.names[entry]) for entry in self.entries[number]]
        )

    def observe(self, states: Floats) -> Array:
        observations = np.empty((len(states), len(self.names)), np.float32)
        self._fill(observations, states)
        if self.horizon:
            observations[:, -1] = states[:, self.columns.clock] / self.horizon
        return observations

    def clock(self, observations: Array) -> Ints:
        """(observations,) the decisions so far, or 0 without a horizon."""
        return np.rint(observations[:, -1].astype(float) * (self.horizon or 0)).astype(np.int64)

    def decode(self, observations: Array) -> dict[str, Array]:
        entries = super().decode(observations)
        return entries | {CLOCK: np.rint(entries[CLOCK])} if self.horizon else entries


class BeliefView(StructureView):
    """Each component's belief."""

    def __init__(self, components: Mapping[str, HiddenComponent], horizon: int | None) -> None:
        super().__init__(components, horizon)
        self.shorthands = tuple(
            f"{name} {'level' if part.age_step is None else 'age'}"
            for name, part in components.items()
        )
        aged = [number for number, part in enumerate(self.components) if part.has_age]
        self._ages = np.array([self.entries[number][0] for number in aged], np.intp)
        self._oldest = np.array([self.components[number].ages - 1 for number in aged], np.float32)
        self._age_runs = []  # the same by kind, since slices are quicker
        for part, run in groupby(aged, self.components.__getitem__):
            firsts = [self.entries[number][0] for number in run]
            self._age_runs.append((slice(firsts[0], firsts[-1] + 1, part.width), part.ages - 1))
        self.scale[self._ages] = self._oldest.astype(float) * self.components[0].interval

    def _entry_names(self, component: HiddenComponent) -> list[str]:
        return ["age"] * component.has_age + component.level_names

    def _fill(self, observations: Array, states: Floats) -> None:
        observations[:, self.columns.all_beliefs] = states[:, self.columns.all_beliefs]
        for ages, oldest in self._age_runs:
            observations[:, ages] /= oldest

    def decode(self, observations: Array) -> dict[str, Array]:
        entries, interval = super().decode(observations), self.components[0].interval
        ages = (self.names[entry] for entry in self._ages)
        return entries | {age: tidy(np.rint(entries[age] / interval) * interval) for age in ages}

    def from_values(self, description: Description) -> Array:
        description.require(self.names[entry] for entry in self._ages)
        by_part = zip(self.shorthands, self.entries, self.components, strict=True)
        description.require(
            shorthand
            for shorthand, entries, part in by_part
            if not any(self.names[entry] in description.values for entry in entries[-part.levels :])
        )
        return super().from_values(description)

    def _component_from(self, description: Description, number: int) -> Array:
        part, chances = self.components[number], self._chances_from(description, number)
        if not part.has_age:
            return chances
        name, oldest = self.names[self.entries[number][0]], part.ages - 1
        ages = description.steps(name, part.interval, oldest, may_exceed=True)
        return np.column_stack([ages / oldest, chances])

    def _chances_from(self, description: Description, number: int) -> Array:
        """From the probabilities of its levels, of which zeros may be left out; or from a level."""
        component, owner = self.components[number], self.component_names[number]
        names = [self.names[entry] for entry in self.entries[number][-component.levels :]]
        shorthand = self.shorthands[number]
        if shorthand in description.values:
            if any(name in description.values for name in names[:-1]):
                raise InputError(f"{owner}: give {shorthand} or probabilities, not both")
            is_age = component.age_step is not None  # ages have no end, and the last level is none
            most = component.levels - 1 - is_age
            levels = description.steps(shorthand, component.age_step or 1, most, may_exceed=is_age)
            if not is_age:
                description.agree(names[-1], levels == most, shorthand)
            return np.eye(component.levels)[
                np.where(description.flag(names[-1]), -1, levels.astype(int))
            ]
        belief = np.column_stack([description.get(name, 0) for name in names])
        for name, chances in zip(names, belief.T, strict=True):
            description.refuse(
                name, (chances < 0) | (chances > 1), "a probability is between 0 and 1"
            )
        totals = belief.sum(axis=1, keepdims=True)
        if (off := np.abs(totals - 1) > _SUM_TOLERANCE).any():
            raise InputError(
                f"{owner}: the probabilities of its levels add up to {totals[off][0]:g}, "
                f"not to 1. Give {shorthand!r} if that is certain, or else entries such as "
                f"{names[0]!r}"
            )
        return np.where(np.abs(totals - 1) > 1e-6, belief / totals, belief)

    def show(self, beliefs: Sequence[Floats], clock: Ints) -> Array:
        """The observations of each component's (systems, width) beliefs."""
        clocks = [clock[:, None] / self.horizon] if self.horizon else []
        rows = np.hstack([*beliefs, *clocks])
        rows[:, self._ages] /= self._oldest
        return rows.astype(np.float32)

    def beliefs(self, observations: Array) -> list[Floats]:
        """Each component's (observations, width)."""
        return list(map(_restored, self.components, self.columns.split(observations)))

    def describe(self, observation: Array) -> str:
        beliefs = self.beliefs(observation[None])
        by_part = zip(self.component_names, self.components, beliefs, strict=True)
        phrases = [f"{name} {part.describe(belief[0])}" for name, part, belief in by_part]
        clock = [f"after {self.clock(observation[None])[0]} decisions"] if self.horizon else []
        return ", ".join([*phrases, *clock])


def _restored(part: HiddenComponent, entries: Array) -> Floats:
    """The beliefs in (..., width) observed entries, summing to 1 again after float32."""
    chances = part.chances(entries).astype(float)
    ages = np.rint(entries[..., 0] * (part.ages - 1))
    return part.joined(ages, chances / chances.sum(axis=-1, keepdims=True))


class ReadingsView(StructureView):
    """A flag for each action and reading of the last step, and for a failure that was seen."""

    def __init__(self, components: Mapping[str, HiddenComponent], horizon: int | None) -> None:
        super().__init__(components, horizon)
        self._flags = [_flags(component) for component in self.components]

    def _entry_names(self, component: HiddenComponent) -> list[str]:
        actions = [f"did {name}" for name in component.action_names]
        readings = [f"reading {number}" for number in range(component.readings.max() + 1)]
        return [*actions, *readings, *(["failed"] if component.shows_failure.any() else [])]

    def _fill(self, observations: Array, states: Floats) -> None:
        actions = states[:, self.columns.actions].astype(np.intp)
        signals = states[:, self.columns.signals].astype(np.intp)
        for part, (flags, entries) in enumerate(zip(self._flags, self.entries, strict=True)):
            observations[:, entries] = flags[actions[:, part], signals[:, part]]

    def last_step(self, observations: Array) -> tuple[Ints, Ints]:
        """(observations, components) the actions and the signals, or BEFORE_START."""
        actions, signals = np.empty((2, len(observations), len(self.components)), np.int64)
        for part, (flags, entries) in enumerate(zip(self._flags, self.entries, strict=True)):
            rows = flags.reshape(-1, len(entries))
            agreement = (2 * observations[:, entries] - 1) @ (2 * rows - 1).T
            # Of the rows that look alike, the last is the one for BEFORE_START.
            last = len(rows) - 1 - agreement[:, ::-1].argmax(axis=1)
            action, signal = np.divmod(last, flags.shape[1])
            actions[:, part] = np.where(action == len(flags) - 1, BEFORE_START, action)
            signals[:, part] = np.where(signal == flags.shape[1] - 1, BEFORE_START, signal)
        return actions, signals


def _flags(component: HiddenComponent) -> Array:
    """(actions + 1, signals + 1, entries). The last action and signal stand for BEFORE_START."""
    actions, signals = component.readings.shape
    did = np.broadcast_to(
        np.eye(actions + 1, actions)[:, None], (actions + 1, signals + 1, actions)
    )
    # Only a level that is seen comes with no action, and then every action reads alike.
    readings = np.pad(
        component.readings[[*range(actions), 0]], [(0, 0), (0, 1)], constant_values=-1
    )
    blocks = [did, readings[..., None] == np.arange(component.readings.max() + 1)]
    if component.shows_failure.any():
        failed = np.r_[component.shows_failure, False]
        blocks.append(np.broadcast_to(failed[:, None], (actions + 1, signals + 1, 1)))
    flags = np.concatenate(blocks, axis=2, dtype=np.float32)
    # A signal that an action never gives must not be mistaken for one that it does.
    flags[:actions, :signals][~component.likelihoods.any(axis=1)] = 0.5
    flags[:actions, signals] = 0.5
    return flags
