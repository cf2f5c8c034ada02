"""What the agent sees of an inspection problem, for each choice of `observation`."""

from typing import NamedTuple

import numpy as np

from maint_envs.base import Array, Floats, InputError, Ints
from maint_envs.blocks import FailureCodes
from maint_envs.core import Description, StateView
from maint_envs.models.inspection.conditions import CLOCK, Conditions
from maint_envs.models.inspection.problem import InspectionProblem


class _Entry(NamedTuple):
    name: str
    steps: int
    unit: float = 1  # of one step
    cap: float = np.inf


class _Group(NamedTuple):
    """An entry for each component, which follows from its condition."""

    entries: list[_Entry]
    by_place: Array  # (places in the conditions,) as observed


class InspectionView(StateView):
    """Groups with an entry per component: two or three from its condition, then its failure.

    The clock, if there is one, follows those; the true wear, if it is shown, comes last.
    """

    steps: Floats

    def __init__(
        self, problem: InspectionProblem, conditions: Conditions, clocks: int, codes: FailureCodes
    ) -> None:
        """`clocks` is the number of values that the clock takes."""
        self._components, self._conditions = tuple(problem.components), conditions
        self._clocks, self._interval = clocks, problem.interval
        self._codes = codes
        self._only_readings = problem.observation == "readings"
        self._shows_clock = not self._only_readings and problem.inspect_every != "on-demand"

        highest, flag = np.maximum(conditions.oldest, 1), np.ones_like(conditions.oldest)
        if self._only_readings:
            read = conditions.since == 0
            renewed = (conditions.known_wear == 0) & (conditions.since == 1)
            self._groups = [
                self._group("reading", conditions.known_wear * read, highest, problem.interval),
                self._group("read", read, flag),
                self._group("renewed", renewed, flag),
            ]
        else:
            self._groups = [
                self._group("known wear", conditions.known_wear, highest, problem.interval),
                self._group("intervals since", conditions.since, highest),
            ]

        entries = [entry for group in self._groups for entry in group.entries]
        entries += [_Entry(f"{component} failed", 1) for component in self._components]
        if self._shows_clock:
            entries.append(_Entry("next inspection", clocks))
        self._true_wear: _Group | None = None
        if problem.observation == "wear":
            self._true_wear = self._group("true wear", conditions.wear, highest, problem.interval)
            entries += self._true_wear.entries
        self.names = tuple(entry.name for entry in entries)
        self.steps = np.array([entry.steps for entry in entries], float)
        self.scale = self.steps * np.array([entry.unit for entry in entries], float)
        self.caps = np.array([entry.cap for entry in entries])
        self.basis = {"interval": problem.interval}

    def observe(self, states: Ints) -> Array:
        places = states[:, :CLOCK] + self._conditions.offsets
        blocks = [group.by_place.take(places) for group in self._groups]
        blocks.append(self._codes.failed(states))
        if self._shows_clock:
            blocks.append((states[:, CLOCK, None] + 1) / self._clocks)
        if self._true_wear:
            blocks.append(self._true_wear.by_place.take(places))
        return np.hstack(blocks, dtype=np.float32)

    def from_values(self, description: Description) -> Array:
        """A failed component needs no wear, since it must be replaced."""
        if self._only_readings:
            return super().from_values(description)
        failed = self._codes.read(description, self._components)
        for number, name in enumerate(self._components):
            if failed[:, number].all():
                for entry in ("known wear", "intervals since", "true wear"):
                    description.assume(f"{name} {entry}", 0)
        if self._clocks == 1:
            description.assume("next inspection", 1)
        description.require(name for name in self.names if not name.endswith(" failed"))
        clock: Floats = np.zeros(description.count)
        if self._shows_clock:
            clock = description.steps("next inspection", 1, self._clocks) - 1
            description.refuse("next inspection", clock < 0, "it is at least 1, the next instant")
        conditions = [
            self._condition(description, number) for number in range(len(self._components))
        ]
        states = np.column_stack([*conditions, clock, self._codes.column(failed)])
        if self._codes.independent:
            states[:, :CLOCK][failed] = 0
        return self.observe(states.astype(np.int32))

    def _condition(self, description: Description, component: int) -> Ints:
        """(states,) its number among the component's conditions."""
        name, oldest = self._components[component], self._conditions.oldest[component]
        known_wear = description.steps(
            f"{name} known wear", self._interval, oldest, may_exceed=True
        )
        since = description.steps(f"{name} intervals since", 1, np.inf)
        counted = np.minimum(since, oldest - known_wear)
        reason = "as the model treats all from there on alike"
        description.note(f"{name} intervals since", counted, counted < since, reason)
        wear = known_wear
        if self._true_wear:
            wear = description.steps(f"{name} true wear", self._interval, oldest, may_exceed=True)
            if ((wear < known_wear) | (wear > known_wear + since)).any():
                raise InputError(
                    f"{name} true wear: it lies between the known wear and that plus the time since"
                )
        return self._conditions.number[component, *np.array([known_wear, counted, wear], int)]

    def recover(self, observations: Array) -> Ints:
        """States that fit; hidden wear is set to the known. Raw readings are not enough for it."""
        count = len(self._components)
        levels = np.rint(observations * self.steps).astype(np.int32)
        known_wear, since, failed = np.split(levels[:, : 3 * count], 3, axis=1)
        true_wear = levels[:, -count:] if self._true_wear else known_wear
        conditions = self._conditions.number[np.arange(count), known_wear, since, true_wear]
        clock = levels[:, 3 * count] - 1 if self._shows_clock else np.zeros(len(levels))
        return np.column_stack([conditions, clock, self._codes.column(failed)]).astype(np.int32)

    def describe(self, observation: Array) -> str:
        if self._only_readings:
            return super().describe(observation)
        entries = self.decode(observation)
        text = "known wear: " + ", ".join(_phrase(name, entries) for name in self._components)
        if self._clocks > 1:
            text += f"; inspection in {entries['next inspection']:g}"
        return text

    def _group(self, name: str, values: Array, steps: Ints, unit: float = 1) -> _Group:
        """Of (places,) values that count up to their component's entry in (components,) steps."""
        caps = np.where(self._conditions.oldest, np.inf, 0)  # a memoryless part is always new
        entries = [
            _Entry(f"{component} {name}", highest, unit, cap)
            for component, highest, cap in zip(self._components, steps, caps, strict=True)
        ]
        return _Group(entries, (values / steps[self._conditions.part]).astype(np.float32))


def _phrase(component: str, entries: dict[str, Array]) -> str:
    """A component's known wear, with what else a decoded observation says of it."""
    notes = []
    if since := entries[f"{component} intervals since"]:
        notes.append(f"{since:g} ago")
    if (true_wear := entries.get(f"{component} true wear")) is not None:
        notes.append(f"now {true_wear:g}")
    if entries[f"{component} failed"]:
        notes.append("failed")
    phrase = f"{component} {entries[f'{component} known wear']:g}"
    return f"{phrase} ({', '.join(notes)})" if notes else phrase
