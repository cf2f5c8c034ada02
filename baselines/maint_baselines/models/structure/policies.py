"""Policies that decide on beliefs, for either kind of observation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from maint_baselines.models.structure.blind import Schedule
from maint_baselines.models.structure.finite import FiniteStructure
from maint_baselines.models.structure.values import Beliefs, GridValues
from maint_envs import InputError
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.core import ABSENT, Index
from maint_envs.models.structure import (
    BEFORE_START,
    NO_READING,
    HiddenComponent,
    ReadingsView,
    StructureDynamics,
)

Decide = Callable[[Beliefs, Ints], Ints]  # from beliefs and clocks to (systems, components)


class Knowledge(NamedTuple):
    """What is known of some systems.

    Attributes:
        clock: (systems,) the decisions so far.
        readings: (systems, components) those of the last step, or NO_READING.
    """

    beliefs: Beliefs
    clock: Ints
    readings: Ints


@dataclass(frozen=True, eq=False)
class LookAhead:
    """The action that costs least, now and in the values after it.

    Attributes:
        schedule: is followed instead, where the values are too rough to do as well.
    """

    values: GridValues
    schedule: Schedule | None = None

    def __call__(self, beliefs: Beliefs, clock: Ints) -> Ints:
        return (
            self.schedule(beliefs, clock) if self.schedule else self.values.best(beliefs, clock)[0]
        )


@dataclass(frozen=True, eq=False)
class ByComponents:
    """Each component looks ahead on the values of a problem of its own."""

    values: Sequence[GridValues]
    outage_share: float  # that each of those problems charges for a failure

    def __call__(self, beliefs: Beliefs, clock: Ints) -> Ints:
        actions = np.empty((len(clock), len(beliefs)), np.int64)
        for values in dict.fromkeys(self.values):  # equal components decide in one batch
            parts = [part for part, own in enumerate(self.values) if own is values]
            stacked = np.vstack([beliefs[part] for part in parts])
            best, _ = values.best([stacked], np.tile(clock, len(parts)))
            actions[:, parts] = best.reshape(len(parts), -1).T
        return actions


@dataclass(frozen=True, eq=False)
class FromTable:
    """The joint action that a solved table has for each of its `states`."""

    finite: FiniteStructure
    states: Index
    actions: Ints

    def __call__(self, beliefs: Beliefs, clock: Ints) -> Ints:
        numbers = self.states.find(self.finite.view.nearest(beliefs, clock))
        if (numbers == ABSENT).any():
            raise InputError("the problem that was solved never reaches one of these beliefs")
        return self.finite.combinations.rows[self.actions[numbers]]


@dataclass(eq=False)
class OnBeliefs:
    """For observed beliefs. Takes a batch or a single observation."""

    dynamics: StructureDynamics = field(repr=False)
    decide: Decide = field(repr=False)

    def __call__(self, observations: Array, masks: Array | None = None) -> Any:
        view = self.dynamics.belief_view
        batch = _as_batch(observations, len(view.names))
        actions = self.decide(view.beliefs(batch), view.clock(batch))
        return actions if np.ndim(observations) == 2 else actions[0]


class Remembering(ABC):
    """The base of a policy that keeps up what the observations leave out."""

    def __init__(self, dynamics: StructureDynamics) -> None:
        self.dynamics = dynamics
        self.reset()

    def reset(self) -> None:
        self._before: tuple[Knowledge, Ints] | None = None

    @abstractmethod
    def act(self, knowledge: Knowledge) -> Ints:
        """(systems, components)"""

    def __call__(self, observations: Array, masks: Array | None = None) -> Any:
        batch = _as_batch(observations, len(self.dynamics.view.names))
        if self._before and len(self._before[1]) != len(batch):
            raise InputError("this policy remembers each row; call reset() before another batch")
        is_raw = isinstance(self.dynamics.view, ReadingsView)
        knowledge = self._from_readings(batch) if is_raw else self._from_beliefs(batch)
        actions = self.act(knowledge)
        self._before = knowledge, actions
        return actions.copy() if np.ndim(observations) == 2 else actions[0].copy()

    def _from_readings(self, observations: Array) -> Knowledge:
        view = self.dynamics.view
        assert isinstance(view, ReadingsView)
        actions, signals = view.last_step(observations)
        is_new = actions[:, 0] == BEFORE_START
        if self._before is None and not is_new.all():
            raise InputError("this policy must see an episode from its first observation on")
        beliefs, readings = [], np.empty_like(signals)
        for number, part in enumerate(self.dynamics.components):
            action, signal = np.maximum(actions[:, number], 0), signals[:, number]
            belief = np.tile(part.start_beliefs[0], (len(signal), 1))
            if self.dynamics.problem.levels_seen:
                belief = part.joined(part.age(belief), np.eye(part.levels)[signal])
            if self._before:
                predicted = part.predict(self._before[0].beliefs[number], action)
                belief[~is_new] = part.update(predicted, action, signal)[~is_new]
            beliefs.append(belief)
            has_signal = signal != BEFORE_START
            readings[:, number] = np.where(has_signal, part.readings[action, signal], NO_READING)
        clock = np.where(is_new, 0, self._before[0].clock + 1 if self._before else 0)
        return Knowledge(beliefs, clock, readings)

    def _from_beliefs(self, observations: Array) -> Knowledge:
        view, components = self.dynamics.belief_view, self.dynamics.components
        beliefs, clock = view.beliefs(observations), view.clock(observations)
        readings = np.full((len(observations), len(components)), NO_READING)
        if self._before and not view.horizon:
            clock = self._before[0].clock + 1
        for number, (part, belief) in enumerate(zip(components, beliefs, strict=True)):
            if self.dynamics.problem.levels_seen:
                readings[:, number] = part.chances(belief).argmax(axis=1)
            elif self._before:
                earlier, actions = self._before[0].beliefs[number], self._before[1][:, number]
                read = np.flatnonzero(part.takes_readings[actions] & (clock > 0))
                taken = _reading_behind(part, earlier[read], actions[read], belief[read])
                readings[read, number] = taken
        return Knowledge(beliefs, clock, readings)


class OnReadings(Remembering):
    """For observed readings it works out the beliefs by Bayes' rule. It also keeps the clock."""

    def __init__(self, dynamics: StructureDynamics, decide: Decide) -> None:
        super().__init__(dynamics)
        self.decide = decide

    def act(self, knowledge: Knowledge) -> Ints:
        return self.decide(knowledge.beliefs, knowledge.clock)


def as_policy(dynamics: StructureDynamics, decide: Decide) -> Policy:
    remembers = isinstance(dynamics.view, ReadingsView) or counts_steps(dynamics, decide)
    return OnReadings(dynamics, decide) if remembers else OnBeliefs(dynamics, decide)


def counts_steps(dynamics: StructureDynamics, decide: Decide) -> bool:
    """Whether it needs a clock that the state does not have."""
    schedule = getattr(decide, "schedule", decide)
    return isinstance(schedule, Schedule) and schedule.period > 1 and not dynamics.episodic


def decider(policy: Policy) -> Decide | None:
    """The inverse of `as_policy`; None for any other policy."""
    return policy.decide if isinstance(policy, OnBeliefs | OnReadings) else None


def _as_batch(observations: Array, entries: int) -> Array:
    batch = np.atleast_2d(observations)
    if batch.shape[1] != entries:
        raise InputError("these observations are not from the problem that this policy is for")
    return batch


def _reading_behind(part: HiddenComponent, earlier: Floats, actions: Ints, belief: Floats) -> Ints:
    """(systems,) the reading that turns the earlier belief into this one; of two, the likelier."""
    chances, posteriors = part.branches_under(earlier, actions)
    misfits = np.abs(posteriors - belief[:, None]).max(axis=2)
    signals = np.where(chances > 0, misfits - 1e-6 * chances, np.inf).argmin(axis=1)
    return part.readings[actions, signals]
