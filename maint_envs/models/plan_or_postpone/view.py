"""What the agent sees of a component that awaits planning."""

import numpy as np

from maint_envs.base import Array, Ints, cost_text
from maint_envs.blocks import Lattice
from maint_envs.core import StateView

OPEN, PLANNED, FAILED, NEW = range(4)  # a state's status


class EvidenceView(StateView):
    """The diagnosis and prognosis, then the status. `by_node` is (days, bad readings, entries)."""

    def __init__(self, lattice: Lattice, today: int) -> None:
        self._lattice, self._today = lattice, today
        days, bad = np.indices(lattice.cost.shape)
        entries = {"day": today + days, "bad share": bad / np.maximum(days, 1)}
        entries["cost"] = lattice.cost
        for j, fault in enumerate(lattice.faults):
            entries[f"{fault} probability"] = lattice.diagnosis[..., j]
            entries[f"{fault} rate"] = lattice.rate[..., j]
            entries[f"{fault} deviation"] = lattice.deviation[..., j]
        values = np.stack(list(entries.values()), axis=-1)
        # The scale spans the nodes that an episode can reach.
        met = np.zeros(days.shape, bool)
        met[0, 0] = True
        for day in range(lattice.days):
            good, worse = (met[day] & ~lattice.forced[day]) & (lattice.moves[day, :, :2].T > 0)
            met[day + 1] = good | np.roll(worse, 1)
        low, high = values[met].min(axis=0), values[met].max(axis=0)
        span = np.where(high > low, high - low, 1.0)
        self.by_node = np.clip((values - low) / span, 0, 1).astype(np.float32)
        self.names = (*entries, "planned", "failed")
        self.offset, self.scale = np.r_[low, 0, 0], np.r_[span, 1, 1]

    def observe(self, states: Ints) -> Array:
        status = states[:, 2:] == [PLANNED, FAILED]
        return np.hstack([self.by_node[states[:, 0], states[:, 1]], status], dtype=np.float32)

    def recover(self, observations: Array) -> Ints:
        day = np.rint(observations[:, 0] * self.scale[0])
        bad = np.rint(observations[:, 1] * self.scale[1] * day)
        return np.column_stack([day, bad, observations[:, -2:] @ [PLANNED, FAILED]]).astype(
            np.int32
        )

    def describe(self, observation: Array) -> str:
        day, bad, _ = self.recover(observation[None])[0]
        shares = zip(self._lattice.faults, self._lattice.diagnosis[day, bad], strict=True)
        diagnosis = ", ".join(f"{fault} {share:.1%}" for fault, share in shares)
        cost = cost_text(self._lattice.cost[day, bad], 1)
        return f"day {self._today + day}, {bad} bad readings: best cost {cost}, {diagnosis}"
