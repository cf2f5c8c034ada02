"""What the agent sees of a component that awaits planning."""

import numpy as np

from maint_envs.base import Array, Bools, Ints, cost_text
from maint_envs.blocks import Lattice
from maint_envs.core import Description, StateView

DAY, BAD, STATUS = range(3)  # a state's columns; days count from `today`
OPEN, PLANNED, FAILED, NEW = range(4)  # the status; only the start's afterstate is NEW


class EvidenceView(StateView):
    """The day and the share of bad readings, the diagnosis and prognosis, then the status.

    Attributes:
        by_node: (days, bad readings, entries) all of an observation but its status.
    """

    shorthands = ("bad readings",)

    def __init__(self, lattice: Lattice, today: int) -> None:
        self._lattice, self._today = lattice, today
        days, bad = np.indices(lattice.cost.shape)
        entries = {"day": today + days, "bad share": bad / np.maximum(days, 1)}
        entries["cost"] = lattice.cost
        for column, fault in enumerate(lattice.faults):
            entries[f"{fault} probability"] = lattice.diagnosis[..., column]
            entries[f"{fault} rate"] = lattice.rate[..., column]
            entries[f"{fault} deviation"] = lattice.deviation[..., column]
        values = np.stack(list(entries.values()), axis=-1)
        reachable = values[_reachable(lattice)]
        low, high = reachable.min(axis=0), reachable.max(axis=0)
        span = np.where(high > low, high - low, 1.0)
        self.by_node = np.clip((values - low) / span, 0, 1).astype(np.float32)
        self.names = (*entries, "planned", "failed")
        self.offset, self.scale = np.r_[low, 0, 0], np.r_[span, 1, 1]

    def observe(self, states: Ints) -> Array:
        evidence = self.by_node[states[:, DAY], states[:, BAD]]
        status = states[:, STATUS, None] == [PLANNED, FAILED]
        return np.hstack([evidence, status], dtype=np.float32)

    def decode(self, observations: Array) -> dict[str, Array]:
        entries = super().decode(observations)
        return entries | {"day": np.rint(entries["day"])}  # without float32's error

    def from_values(self, description: Description) -> Array:
        """The day and the bad readings fix all the other entries, which may be left out."""
        description.require(["day"] if description.values else ["day", "bad readings"])
        days = np.floor(description.values["day"] + 0.5) - self._today
        last = len(self.by_node) - 1
        span = f"it must be from {self._today} to {self._today + last}"
        description.refuse("day", (days < 0) | (days > last), span)
        is_between = np.abs(description.values["day"] - self._today - days) > 1e-3
        description.note("day", self._today + days, is_between, "the nearest whole day")
        if "bad share" in description.values and "bad readings" not in description.values:
            name, exact = "bad share", description.values["bad share"] * days
        else:
            description.require(["bad readings"] if days.any() else [])
            name, exact = "bad readings", description.get("bad readings", 0)
        bad = np.floor(exact + 0.5)
        count = f"there is one reading for each day after day {self._today}"
        if self._lattice.frozen:
            count = "frozen evidence has no readings"
        most = 0 if self._lattice.frozen else days
        description.refuse(name, (bad < 0) | (bad > most), f"it cannot be that many, as {count}")
        taken = bad / np.maximum(days, 1) if name == "bad share" else bad
        description.note(name, taken, np.abs(exact - bad) > 1e-3, f"as {count}")
        status = np.where(description.flag("failed"), FAILED, PLANNED * description.flag("planned"))
        observations = self.observe(np.column_stack([days, bad, status]).astype(np.int32))
        implied_entries = self.decode(observations).items()
        for (entry, implied), span in zip(implied_entries, self.scale, strict=True):
            if entry not in ("day", name):
                description.agree(entry, implied, "the other entries", within=0.01 * span)
        return observations

    def recover(self, observations: Array) -> Ints:
        day = np.rint(observations[:, 0] * self.scale[0])
        bad_share = observations[:, 1] * self.scale[1]
        status = observations[:, -2:] @ [PLANNED, FAILED]
        return np.column_stack([day, np.rint(bad_share * day), status]).astype(np.int32)

    def describe(self, observation: Array) -> str:
        day, bad, _ = self.recover(observation[None])[0]
        shares = zip(self._lattice.faults, self._lattice.diagnosis[day, bad], strict=True)
        diagnosis = ", ".join(f"{fault} {share:.1%}" for fault, share in shares)
        cost = cost_text(self._lattice.cost[day, bad], 1)
        return f"day {self._today + day}, {bad} bad readings: best cost {cost}, {diagnosis}"


def _reachable(lattice: Lattice) -> Bools:
    """(days, bad readings) the nodes that an episode can reach."""
    reachable = np.zeros(lattice.cost.shape, bool)
    reachable[0, 0] = True
    for day in range(lattice.days):
        may_postpone = reachable[day] & ~lattice.forced[day]
        good_reading = may_postpone & (lattice.moves[day, :, 0] > 0)
        bad_reading = may_postpone & (lattice.moves[day, :, 1] > 0)
        reachable[day + 1] = good_reading | np.roll(bad_reading, 1)
    return reachable
