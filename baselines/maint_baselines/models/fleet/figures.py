"""How evenly policies load the workshop."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from maint_baselines.simulation import walk
from maint_envs.base import Policy
from maint_envs.figures import literal
from maint_envs.models.fleet import FleetDynamics

_STEPS, _BURN_IN, _VEHICLES = 1000, 400, 1000


def loads(fleet: FleetDynamics, policies: Mapping[str, Policy]) -> Figure:
    figure = Figure(figsize=(8, 4.5), dpi=110, layout="constrained")
    axis = figure.subplots()
    for name, policy in policies.items():
        steps = walk(fleet, policy, -(-_VEHICLES // len(fleet.parts)), 0, _STEPS, staggered=True)
        visits = np.array([np.count_nonzero(one.step.actions, axis=1) for one in steps])[_BURN_IN:]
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
