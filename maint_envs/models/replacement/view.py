"""What the agent sees of a replacement problem: everything."""

import numpy as np

from maint_envs.base import Array, Ints
from maint_envs.blocks import FAILED, FailureCodes
from maint_envs.core import Description, StateView
from maint_envs.models.replacement.problem import ReplacementProblem


class AgeView(StateView):
    """Each component's age as a share of its oldest, then whether each has failed."""

    def __init__(self, problem: ReplacementProblem, oldest: Ints, codes: FailureCodes) -> None:
        """`oldest` is (components,), in intervals."""
        components, interval = tuple(problem.components), problem.interval
        self._components, self._oldest = components, oldest
        self._interval, self._codes = interval, codes
        self.names = tuple(f"{name} {entry}" for entry in ("age", "failed") for name in components)
        self.steps = np.r_[oldest, np.ones(len(components))]
        self.scale = np.r_[oldest * interval, np.ones(len(components))]
        self.caps = np.full(len(self.names), np.inf)
        for entry, part in enumerate(problem.components.values()):
            is_capped = self.scale[entry] >= (part.age_cap or np.inf) * (1 - 1e-12)
            if is_capped or part.lifetime.memoryless:
                self.caps[entry] = self.scale[entry]

    def observe(self, states: Ints) -> Array:
        shares = states[:, :FAILED] / self._oldest
        return np.hstack([shares, self._codes.failed(states)], dtype=np.float32)

    def from_values(self, description: Description) -> Array:
        """A failed component needs no age, since it must be replaced."""
        failed = self._codes.read(description, self._components)
        names = self.names[: len(self._components)]
        for name, flags in zip(names, failed.T, strict=True):
            if flags.all():
                description.assume(name, self._interval)
        description.require(names)
        ages = np.column_stack(
            [
                description.steps(name, self._interval, oldest, may_exceed=True)
                for name, oldest in zip(names, self._oldest, strict=True)
            ]
        )
        if self._codes.independent:
            ages[failed] = 0
        return np.hstack([ages / self._oldest, failed])

    def recover(self, observations: Array) -> Ints:
        count = len(self._oldest)
        states = np.empty((len(observations), count + 1))
        np.multiply(observations[:, :count], self._oldest, out=states[:, :FAILED])
        states[:, FAILED] = self._codes.column(observations[:, count:])
        return np.rint(states).astype(np.int32)

    def describe(self, observation: Array) -> str:
        entries = self.decode(observation)
        phrases = []
        for name in self._components:
            phrase = f"{name} {entries[f'{name} age']:g}"
            if entries[f"{name} failed"]:
                phrase = f"{name} failed" if self._codes.independent else f"{phrase} (failed)"
            phrases.append(phrase)
        return "ages: " + ", ".join(phrases)

    def describe_stated(self, observation: Array) -> str:
        entries = self.decode(observation)
        return ", ".join(
            f"{name} failed"
            if entries[f"{name} failed"]
            else f"{name} age {entries[f'{name} age']:g}"
            for name in self._components
        )
