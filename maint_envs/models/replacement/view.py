"""What the agent sees of a replacement problem: everything."""

import numpy as np

from maint_envs.base import Array, Ints
from maint_envs.blocks import FAILED, failure_column, failure_flags
from maint_envs.core import StateView


class AgeView(StateView):
    """Each component's age as a share of its oldest, then whether each has failed."""

    def __init__(self, components: tuple[str, ...], oldest: Ints, interval: float) -> None:
        """`oldest` is (components,), in intervals."""
        self._components, self._oldest = components, oldest
        self._failed = failure_flags(len(components))
        self.names = tuple(f"{name} {entry}" for entry in ("age", "failed") for name in components)
        self.steps = np.r_[oldest, np.ones(len(components))]
        self.scale = np.r_[oldest * interval, np.ones(len(components))]

    def observe(self, states: Ints) -> Array:
        shares = states[:, :FAILED] / self._oldest
        failed = self._failed.take(states[:, FAILED], axis=0)
        return np.hstack([shares, failed], dtype=np.float32)

    def recover(self, observations: Array) -> Ints:
        shares, failed = np.split(observations, 2, axis=1)
        states = np.column_stack([shares * self._oldest, failure_column(failed)])
        return np.rint(states).astype(np.int32)

    def describe(self, observation: Array) -> str:
        entries = self.decode(observation)
        phrases = []
        for name in self._components:
            phrase = f"{name} {entries[f'{name} age']:g}"
            phrases.append(f"{phrase} (failed)" if entries[f"{name} failed"] else phrase)
        return "ages: " + ", ".join(phrases)
