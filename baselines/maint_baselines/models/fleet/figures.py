"""How evenly policies load the workshop."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from maint_baselines.simulation import walk
from maint_envs.base import Ints, Policy
from maint_envs.core import percent
from maint_envs.models.fleet import FleetDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_STEPS, _BURN_IN, _VEHICLES = 1000, 400, 1000


def workshop_load(fleet: FleetDynamics, policies: Mapping[str, Policy]) -> "Figure":
    from matplotlib.ticker import PercentFormatter  # matplotlib is slow to import

    from maint_envs.figures import number_scale, panels

    figure, (axis,) = panels(["Share of instants, by the load on the workshop"])
    entries = {}
    for name, policy in policies.items():
        visits = _visit_counts(fleet, policy)
        shares = np.bincount(visits.ravel() - visits.min()) / visits.size
        (line,) = axis.plot(visits.min() + np.arange(len(shares)), shares, "o-", ms=4)
        overtime = percent(float((visits > fleet.bays).mean()))
        entries[f"{name}: overtime at {overtime} of instants"] = line
    axis.axvline(fleet.bays, color="black", lw=1, ls="--")
    axis.set(xlabel="visits at one instant", ylim=(0, None))
    number_scale(axis.xaxis, whole=True)
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    figure.add_legend(entries)
    figure.add_caption(
        f"Dashed: the {fleet.bays:,} bays; visits beyond them are overtime. Simulated for "
        f"{_STEPS - _BURN_IN} instants, after {_BURN_IN} that do not count."
    )
    return figure


def _visit_counts(fleet: FleetDynamics, policy: Policy) -> Ints:
    """(instants, fleets) the vehicles in the workshop, after the burn-in."""
    fleets = math.ceil(_VEHICLES / len(fleet.parts))
    decisions = walk(fleet, policy, fleets, 0, _STEPS, staggered=True)
    counts = [np.count_nonzero(decision.step.actions, axis=1) for decision in decisions]
    return np.array(counts[_BURN_IN:])
