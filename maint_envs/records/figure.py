"""Fitted survival curves against the curve of the records alone."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from maint_envs.blocks import LIFETIMES
from maint_envs.figures import BLUE, GREEN, RED, Sheet, house_style, number_scale, panels
from maint_envs.records.reading import Lives
from maint_envs.records.turnbull import Drops, turnbull

Ranked = Sequence[tuple[dict[str, Any], float]]  # lifetimes with their AIC, the offered one first
_PALETTE = "#999999", BLUE, GREEN, "#CC79A7", RED, "#E69F00", "#56B4E9"
_COLOURS = dict(zip(LIFETIMES, _PALETTE, strict=True))
_MOST_PANELS, _MOST_STEPS = 24, 2000


@house_style()
def survival_figure(
    components: Mapping[str | None, tuple[Lives, Ranked]], unit: str | None
) -> Sheet:
    if len(components) > _MOST_PANELS:
        warnings.warn(f"only the first {_MOST_PANELS} components are drawn", stacklevel=4)
    drawn = list(components.items())[:_MOST_PANELS]
    titles = []
    for name, (lives, _) in drawn:
        counts = f"{lives.failures:,} failures in {lives.parts:,} records"
        titles.append(f"{name}: {counts}" if name else counts)
    figure, axes = panels(titles, width=370, height=250)
    for axis, (_, (lives, ranked)) in zip(axes, drawn, strict=True):
        _draw(axis, lives, ranked)
        axis.set_xlabel(f"age, in {unit}" if unit else "age")
    return figure


def _curve(lives: Lives) -> tuple[float, Drops]:
    """The age at which the curves start, and the records' drops from then on.

    The records say nothing of ages before the first entry. And if the few parts that entered early
    all failed, their curve is at 0 before it can show the many others; so it starts with those.
    """
    first, drops = float(lives.entry.min()), turnbull(lives)
    for fatal_age in drops.ends[np.isinf(drops.hazards)]:
        is_later = lives.entry >= fatal_age
        if lives.counts[is_later & lives.failed].sum() > lives.failures / 2:
            first = float(lives.entry[is_later].min())
            drops = Drops._make(values[drops.ends > fatal_age] for values in drops)
    return first, drops


def _draw(axis: Axes, lives: Lives, ranked: Ranked) -> None:
    (first, drops), last = _curve(lives), float(lives.time.max())
    steps = np.unique(np.linspace(0, len(drops.ends) - 1, _MOST_STEPS).astype(int))
    ages = np.r_[first, np.column_stack([drops.starts, drops.ends])[steps].ravel(), last]
    shares = np.r_[1, drops.shares[steps]].repeat(2)
    name = "Turnbull" if (lives.working < lives.time).any() else "Kaplan\N{EN DASH}Meier"
    axis.plot(ages, shares, color="black", lw=1.3, label=name)

    grid, offered = np.linspace(first, last, 400), ranked[0][1]
    for rank, (keys, aic) in enumerate(ranked):
        family = keys["distribution"]
        hazard = LIFETIMES[family].model_construct(None, **keys).cumulative_hazard(grid)
        label = f"{family}, AIC {aic - offered:+,.1f}" if rank else f"{family}, AIC {aic:,.1f}"
        style: dict[str, Any] = (
            {"lw": 0.9, "ls": "--", "zorder": 1} if rank else {"lw": 2.2, "alpha": 0.8}
        )
        axis.plot(grid, np.exp(hazard[0] - hazard), color=_COLOURS[family], label=label, **style)
    axis.set_ylabel(f"share working, of those at age {first:.4g}" if first else "share working")
    depth = min(1.3 * (1 - shares[-1]), 1)
    axis.set(xlim=(first, last), ylim=(1 - depth, 1 + depth / 50))
    number_scale(axis.xaxis)
    axis.legend(fontsize=8, loc="best")
