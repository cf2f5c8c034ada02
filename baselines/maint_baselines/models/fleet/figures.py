"""How evenly policies load the workshop."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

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
        from maint_envs.figures import house_style  # matplotlib is slow to import

        with house_style():
            return _loads(
                self._dynamics, {**policies, "independent": results.policy("independent")}
            )


def _visit_counts(fleet: FleetDynamics, policy: Policy) -> Ints:
    """(instants, fleets) the vehicles in the workshop, after the burn-in."""
    fleets = math.ceil(_VEHICLES / len(fleet.parts))
    decisions = walk(fleet, policy, fleets, 0, _STEPS, staggered=True)
    counts = [np.count_nonzero(decision.step.actions, axis=1) for decision in decisions]
    return np.array(counts[_BURN_IN:])


def _loads(fleet: FleetDynamics, policies: Mapping[str, Policy]) -> "Figure":
    from matplotlib.ticker import PercentFormatter

    from maint_envs.figures import LINE, MARGIN, SIZE, Page, number_ticks, percent, shorten

    page, left, width, height = Page(560), 56, 470, 230
    page.heading(
        MARGIN, page.top + LINE / 2, "Share of instants, by the load on the workshop", width
    )
    axis = page.panel(left, page.top + 2 * LINE, width, height)
    entries: list[tuple[str, dict[str, Any]]] = []
    for name, policy in policies.items():
        visits = _visit_counts(fleet, policy)
        shares = np.bincount(visits.ravel() - visits.min()) / visits.size
        (line,) = axis.plot(visits.min() + np.arange(len(shares)), shares, "o-", ms=4)
        overtime = percent(float((visits > fleet.bays).mean()))
        label = f"{shorten(name, 300, SIZE)}: overtime at {overtime} of instants"
        entries.append((label, {"marker": "o", "color": line.get_color()}))
    axis.axvline(fleet.bays, color="black", lw=1, ls="--")
    axis.set_xticks(*number_ticks(*axis.get_xlim(), width, SIZE, whole=True))
    axis.set_ylim(0, None)
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    page.top += height + 4 * LINE
    page.text(left + width / 2, page.top, "visits at one instant", ha="center")
    page.top += LINE
    page.key(entries)
    page.paragraph(
        f"Dashed: the {fleet.bays:,} bays; visits beyond them are overtime. Simulated for "
        f"{_STEPS - _BURN_IN} instants, after {_BURN_IN} that do not count."
    )
    return page.finish()
