"""What the agent sees of a program: the downs and the failures, but no defect."""

import numpy as np

from maint_envs.base import Array, Ints
from maint_envs.core import Description, EnsembleView, StateView


class ComponentView(StateView):
    """A state's second column is an outcome, of which the first `sound_outcomes` are no failure."""

    names = ("downs", "failed")

    def __init__(
        self, component: str, max_downs: int, interval: float, sound_outcomes: int
    ) -> None:
        self._component, self._max_downs = component, max_downs
        self._sound_outcomes = sound_outcomes
        self.scale = self.steps = np.array([max_downs, 1.0])
        self.basis = {"interval": interval}

    def observe(self, states: Ints) -> Array:
        failed = states[:, 1:] >= self._sound_outcomes
        downs = states[:, :1] * ~failed
        return np.hstack([downs / self._max_downs, failed], dtype=np.float32)

    def from_values(self, description: Description) -> Array:
        failed = description.flag("failed")
        if failed.all():
            description.assume("downs", 0)
        description.require(["downs"])
        downs = description.steps("downs", 1, self._max_downs, may_exceed=True)
        description.refuse(
            "downs", (downs == 0) & ~failed, "count the present down too, so at least 1"
        )
        return np.column_stack([downs * ~failed / self._max_downs, failed])

    def recover(self, observations: Array) -> Ints:
        return np.rint(observations * [self._max_downs, self._sound_outcomes]).astype(np.int32)

    def describe(self, observation: Array) -> str:
        downs, failed = self.decode(observation).values()
        return f"{self._component} {'failed' if failed else f'{downs:g}'}"


class ProgramView(EnsembleView):
    """Each component's downs and failure, side by side."""

    def describe(self, observation: Array) -> str:
        by_component = zip(self.parts, observation.reshape(-1, 2), strict=True)
        phrases = [view.describe(entries) for view, entries in by_component]
        return "downs since attended: " + ", ".join(phrases)
