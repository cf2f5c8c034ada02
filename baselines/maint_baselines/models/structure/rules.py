"""The rules of the structure model, with their settings given."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maint_baselines.models.structure.blind import renewing_action
from maint_baselines.models.structure.policies import Knowledge, Remembering
from maint_envs.base import Array, Ints
from maint_envs.models.structure import HiddenComponent, StructureDynamics


def inspecting_action(part: HiddenComponent) -> int:
    """The cheapest action, other than leaving, that has readings and no effect; or else 0."""
    inert = (part.effects == np.eye(part.levels)).all(axis=(1, 2))
    options = 1 + np.flatnonzero((part.takes_readings & inert)[1:])
    return int(options[part.costs[options].mean(axis=1).argmin()]) if len(options) else 0


@dataclass
class ReplaceOnFailure:
    """Renews each component that is seen to have failed."""

    dynamics: StructureDynamics = field(repr=False)

    def __call__(self, observations: Array, masks: Array | None = None) -> Ints:
        # In both views a component's last entry is 1 just if it has failed.
        last_entries = [entries[-1] for entries in self.dynamics.view.entries]
        renewals = [renewing_action(part) for part in self.dynamics.components]
        return (np.asarray(observations)[..., last_entries] == 1) * np.array(renewals)


class InspectAndReplace(Remembering):
    """The rule of Bhustali and Andriotis (2025).

    At each step after the first that `period` divides, it inspects the `count` components that are
    likeliest to have failed. It renews instead any whose last reading was at least `reading`, or
    that is seen to have failed.
    """

    def __init__(self, dynamics: StructureDynamics, period: int, count: int, reading: int) -> None:
        super().__init__(dynamics)
        self.period, self.count, self.reading = period, count, reading
        self._renewals = np.array([renewing_action(part) for part in dynamics.components])
        self._inspections = np.array([inspecting_action(part) for part in dynamics.components])

    @property
    def parameters(self) -> dict[str, Any]:
        period = self.period * self.dynamics.problem.interval
        return {"period": period, "count": self.count, "reading": self.reading}

    @property
    def tuning(self) -> str:
        renewing = f"renew from reading {self.reading}"
        if not self._inspections.any():
            return renewing
        return f"inspect {self.count} every {self.parameters['period']:g}, {renewing}"

    def act(self, knowledge: Knowledge) -> Ints:
        failed = np.column_stack([belief[:, -1] for belief in knowledge.beliefs])
        urgency = np.where(self._inspections > 0, failed, -1)
        ranks = np.argsort(-urgency, axis=1, kind="stable").argsort(axis=1)
        is_due = (knowledge.clock > 0) & (knowledge.clock % self.period == 0)
        actions = (is_due[:, None] & (ranks < self.count)) * self._inspections
        renews = knowledge.readings >= self.reading
        if self.dynamics.problem.failures_seen:
            renews |= failed == 1
        return np.where(renews, self._renewals, actions)
