"""How evenly policies load the workshop."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from maint_baselines.roles.figures import Results
from maint_baselines.simulation import walk
from maint_envs.base import Ints, Policy
from maint_envs.models.fleet import FleetDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_STEPS, _BURN_IN, _VEHICLES = 1000, 400, 1000


class FleetFigures:
    def __init__(self, dynamics: FleetDynamics) -> None:
        self._dynamics = dynamics

    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure":
        return _loads(self._dynamics, {**policies, "independent": results.policy("independent")})


def _visit_counts(fleet: FleetDynamics, policy: Policy) -> Ints:
    """(instants, fleets) the vehicles in the workshop, after the burn-in."""
    fleets = math.ceil(_VEHICLES / len(fleet.parts))
    decisions = walk(fleet, policy, fleets, 0, _STEPS, staggered=True)
    counts = [np.count_nonzero(decision.step.actions, axis=1) for decision in decisions]
    return np.array(counts[_BURN_IN:])


def _loads(fleet: FleetDynamics, policies: Mapping[str, Policy]) -> "Figure":
    from matplotlib.figure import Figure  # matplotlib is slow to import
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    from maint_envs.figures import literal

    figure = Figure(figsize=(8, 4.5), dpi=110, layout="constrained")
    axis = figure.subplots()
    for name, policy in policies.items():
        visits = _visit_counts(fleet, policy)
        shares = np.bincount(visits.ravel() - visits.min()) / visits.size
        counts = visits.min() + np.arange(len(shares))
        axis.plot(counts, shares, "o-", ms=4, label=literal(name))
    axis.axvline(fleet.bays, color="black", lw=1, ls="--", label="bays")
    axis.set(xlabel="visits at one instant", ylabel="share of instants", ylim=(0, None))
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    axis.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
