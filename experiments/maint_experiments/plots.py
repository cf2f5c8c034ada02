"""Figures of training."""

from collections.abc import Mapping, Sequence
from textwrap import fill

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, SymmetricalLogLocator

from maint_baselines import Score
from maint_envs.figures import BLUE, literal
from maint_experiments.runs import Point

GAP = "gap to the oracle's bound"
GAP_FLOOR = 1e-4  # gaps below this are drawn on a linear scale, so that zero shows


def gap_scale(axis: Axes, which: str) -> None:
    """Make "x" or "y" a logarithmic axis of percentages."""
    getattr(axis, f"set_{which}scale")("symlog", linthresh=GAP_FLOOR, linscale=0.5)
    getattr(axis, f"{which}axis").set_major_formatter(
        FuncFormatter(lambda gap, _: f"{100 * gap:g}%")
    )
    getattr(axis, f"set_{which}margin")(0.05)
    axis.autoscale(axis="x" if which == "x" else "y")
    low, high = getattr(axis, f"get_{which}lim")()
    if high < 50 * low:  # too few powers of ten to read from
        ticks = SymmetricalLogLocator(base=10, linthresh=GAP_FLOOR, subs=(1, 2, 5))
        getattr(axis, f"{which}axis").set_major_locator(MaxNLocator(5) if high < 6 * low else ticks)
    axis.grid(axis="x" if which == "x" else "y", alpha=0.25)
    axis.spines[["top", "right"]].set_visible(False)


def learning_curve(
    title: str, agent: str, curve: Sequence[Point], heuristics: Mapping[str, Score]
) -> Figure:
    """The agent's gap over training, against the heuristics; its cost if a gap is unknown."""
    gaps = [point.gap for point in curve] + [result.gap for result in heuristics.values()]
    measure = "cost" if None in gaps else "gap"
    figure = Figure(figsize=(8, 4.5), dpi=110, layout="constrained")
    axis = figure.subplots()
    values = [getattr(point, measure) for point in curve]
    axis.plot(
        [point.steps for point in curve], values, "o-", color=BLUE, ms=4, label=fill(agent, 26)
    )
    for k, (name, result) in enumerate(heuristics.items(), 1):
        axis.axhline(getattr(result, measure), ls="--", lw=1, color=f"C{k}", label=name)
    if measure == "gap":
        gap_scale(axis, "y")
    axis.xaxis.set_major_formatter(EngFormatter(sep=""))
    axis.set(xlabel="training steps", ylabel=GAP if measure == "gap" else "cost")
    axis.set_title(literal(title))
    axis.grid(alpha=0.25)
    axis.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False)
    return figure
