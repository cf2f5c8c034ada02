"""What the agent sees of an inspection problem, for each choice of `observation`."""

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import StateView
from maint_envs.models.inspection.problem import InspectionProblem
from maint_envs.models.inspection.wear import CLOCK, FAILED, Conditions


class InspectionView(StateView):
    """Groups with an entry per component: two or three from its condition, then its failure.

    The clock, if there is one, follows those; the true wear, if it is shown, comes last.
    """

    steps: Floats

    def __init__(self, problem: InspectionProblem, conditions: Conditions, clocks: int) -> None:
        self._components, self._conditions = tuple(problem.components), conditions
        self._clocks, self._raw = clocks, problem.observation == "readings"
        self._failed = np.eye(len(self._components) + 1, len(self._components), k=-1, dtype=bool)
        top, ones = np.maximum(conditions.oldest, 1), np.ones_like(conditions.oldest)
        read = conditions.since == 0
        entries: list[tuple[str, int, float]] = []  # name, steps, unit

        def group(name: str, values: Array, steps: Ints, unit: float = 1) -> Array:
            pairs = zip(self._components, steps, strict=True)
            entries.extend((f"{component} {name}", step, unit) for component, step in pairs)
            return (values / steps[conditions.part]).astype(np.float32)

        if problem.observation == "readings":
            self._first = [
                group("reading", conditions.known * read, top, problem.interval),
                group("read", read, ones),
                group("renewed", (conditions.known == 0) & (conditions.since == 1), ones),
            ]
        else:
            self._first = [
                group("known wear", conditions.known, top, problem.interval),
                group("intervals since", conditions.since, top),
            ]
        entries += [(f"{component} failed", 1, 1) for component in self._components]
        self._timed = problem.observation != "readings" and problem.inspect_every != "on-demand"
        entries += [("next inspection", clocks, 1)] * self._timed
        self._last = []
        if problem.observation == "wear":
            self._last = [group("true wear", conditions.wear, top, problem.interval)]
        self.names, steps, units = zip(*entries, strict=True)
        self.steps = np.array(steps, float)
        self.scale = self.steps * np.array(units, float)

    def observe(self, states: Ints) -> Array:
        places, clock = states[:, :CLOCK] + self._conditions.offsets, states[:, CLOCK]
        failed = self._failed.take(states[:, FAILED], axis=0)
        groups = [*(values.take(places) for values in self._first), failed]
        groups += [(clock[:, None] + 1) / self._clocks] if self._timed else []
        return np.hstack(
            [*groups, *(values.take(places) for values in self._last)], dtype=np.float32
        )

    def recover(self, observations: Array) -> Ints:
        """States that fit; hidden wear is set to the known. Raw readings are not enough for it."""
        count = len(self._components)
        levels = np.rint(observations * self.steps).astype(np.int32)
        known, since, failed = np.split(levels[:, : 3 * count], 3, axis=1)
        wear = levels[:, -count:] if self._last else known
        conditions = self._conditions.number[np.arange(count), known, since, wear]
        clock = levels[:, 3 * count] - 1 if self._timed else np.zeros(len(levels))
        return np.column_stack([conditions, clock, failed @ np.arange(1, count + 1)]).astype(
            np.int32
        )

    def describe(self, observation: Array) -> str:
        if self._raw:
            return super().describe(observation)
        seen = self.decode(observation)

        def words(name: str) -> str:
            since, wear = seen[f"{name} intervals since"], seen.get(f"{name} true wear")
            notes = [f"{since:g} ago"] if since else []
            notes += [] if wear is None else [f"now {wear:g}"]
            notes += ["failed"] if seen[f"{name} failed"] else []
            return f"{name} {seen[f'{name} known wear']:g}" + f" ({', '.join(notes)})" * bool(notes)

        clock = f"; inspection in {seen['next inspection']:g}" if self._clocks > 1 else ""
        return f"known wear: {', '.join(map(words, self._components))}{clock}"
