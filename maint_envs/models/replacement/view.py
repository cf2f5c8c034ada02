"""What the agent sees of a replacement problem: everything."""

import numpy as np

from maint_envs.base import Array, Ints
from maint_envs.core import StateView


class AgeView(StateView):
    """Each component's age as a share of its oldest, then whether each has failed."""

    def __init__(self, components: tuple[str, ...], oldest: Ints, interval: float) -> None:
        self._components, self._oldest = components, oldest
        self._failed = np.eye(len(components) + 1, len(components), k=-1, dtype=bool)
        self.names = tuple(f"{name} {entry}" for entry in ("age", "failed") for name in components)
        self.steps = np.r_[oldest, np.ones(len(components))]
        self.scale = np.r_[oldest * interval, np.ones(len(components))]

    def observe(self, states: Ints) -> Array:
        failed = self._failed.take(states[:, -1], axis=0)
        return np.hstack([states[:, :-1] / self._oldest, failed], dtype=np.float32)

    def recover(self, observations: Array) -> Ints:
        ages, failed = np.split(observations, 2, axis=1)
        columns = np.column_stack([ages * self._oldest, failed @ np.arange(1, len(self._failed))])
        return np.rint(columns).astype(np.int32)

    def describe(self, observation: Array) -> str:
        ages, failed = np.split(np.array(list(self.decode(observation).values())), 2)
        return "ages: " + ", ".join(
            f"{name} {age:g}{' (failed)' if broke else ''}"
            for name, age, broke in zip(self._components, ages, failed, strict=True)
        )
