"""What the agent sees of two components: their wear as shares of the thresholds, and failures."""

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Description, StateView


class WearView(StateView):
    """Of continuous wear, whose state is those two shares."""

    def __init__(self, components: tuple[str, ...], thresholds: Floats) -> None:
        self._components = components
        self.names = tuple(f"{name} {entry}" for entry in ("wear", "failed") for name in components)
        self.scale = np.r_[thresholds, 1, 1]

    def worn(self, states: Array) -> Floats:
        """(states, 2) the wear as a share of the threshold; exactly 1 once it has failed."""
        return states

    def observe(self, states: Array) -> Array:
        worn = self.worn(states)
        return np.hstack([worn, worn == 1], dtype=np.float32)

    def from_values(self, description: Description) -> Array:
        """Wear at or beyond the threshold is a failure, and a failed component needs no wear."""
        description.require(
            f"{c} wear" for c in self._components if not description.flag(f"{c} failed").all()
        )
        shares = []
        for component, threshold in zip(self._components, self.scale, strict=False):
            name, failed = f"{component} wear", description.flag(f"{component} failed")
            wear = description.get(name, threshold)
            description.refuse(name, wear < 0, "it cannot be negative")
            description.agree(f"{component} failed", wear >= threshold, f"{name} and its threshold")
            worn_out = (wear >= threshold) & ~failed
            reason = "the threshold, at which it has failed"
            description.note(name, np.full(description.count, threshold), worn_out, reason)
            shares.append(np.minimum(wear / threshold, 1))
        return self.observe(self._states_at(np.column_stack(shares), description))

    def _states_at(self, worn: Floats, description: Description) -> Array:
        return worn

    def recover(self, observations: Array) -> Array:
        worn, failed = np.split(observations.astype(float), 2, axis=1)
        below_threshold = np.minimum(worn, np.nextafter(1, 0))  # float32 may have rounded it to 1
        return np.where(failed > 0, 1.0, below_threshold)

    def describe(self, observation: Array) -> str:
        entries = self.decode(observation)
        phrases = []
        for name in self._components:
            wear = "failed" if entries[f"{name} failed"] else f"{entries[f'{name} wear']:.4g}"
            phrases.append(f"{name} {wear}")
        return "wear: " + ", ".join(phrases)


class GridView(WearView):
    """Of wear in levels.

    Attributes:
        points: for each component, (levels,) the share of its threshold that a level stands for.
    """

    def __init__(
        self, components: tuple[str, ...], thresholds: Floats, levels: tuple[int, ...]
    ) -> None:
        super().__init__(components, thresholds)
        self._bins = np.array(levels) - 2  # the other two are new and failed
        self.points = [np.r_[0, (np.arange(bins) + 0.5) / bins, 1] for bins in self._bins]
        self.steps = np.r_[2 * self._bins, 1, 1]

    def worn(self, states: Ints) -> Floats:
        by_component = zip(self.points, states.T, strict=True)
        return np.column_stack([points[levels] for points, levels in by_component])

    def recover(self, observations: Array) -> Ints:
        """Any wear is put in its bin, so a policy for one grid also runs on others."""
        return self.levels(super().recover(observations))

    def levels(self, worn: Floats) -> Ints:
        """The states whose bins hold these (states, 2) shares of the thresholds."""
        return np.where(worn == 1, self._bins + 1, np.ceil(worn * self._bins)).astype(np.int32)

    def _states_at(self, worn: Floats, description: Description) -> Ints:
        states = self.levels(worn)
        middles = self.worn(states)
        for column, name in enumerate(self.names[:2]):
            is_moved = ~np.isclose(middles[:, column], worn[:, column], rtol=1e-6, atol=0)
            taken = middles[:, column] * self.scale[column]
            description.note(name, taken, is_moved, "the middle of its bin")
        return states
