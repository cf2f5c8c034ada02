"""The figure of one run's training, and the parts that the report's figures share with it."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, SymmetricalLogLocator

from maint_baselines import Score
from maint_envs.figures import BLUE, literal
from maint_experiments.runs import Point

GAP = "gap to the oracle's bound"
GAP_FLOOR = 1e-4  # gaps below this are drawn on a linear scale, so that zero shows


def learning_curve(
    title: str, agent: str, curve: Sequence[Point], heuristics: Mapping[str, Score]
) -> Figure:
    """The agent's gap over training, against the heuristics; its cost if a gap is unknown."""
    gaps = [point.gap for point in curve] + [result.gap for result in heuristics.values()]
    measure = "cost" if None in gaps else "gap"
    figure = new_figure(8, 4.5)
    axis = figure.subplots()
    steps = [point.steps for point in curve]
    values = [getattr(point, measure) for point in curve]
    axis.plot(steps, values, "o-", color=BLUE, ms=4, label=fill(agent, 26))
    for number, (name, result) in enumerate(heuristics.items(), 1):
        axis.axhline(getattr(result, measure), ls="--", lw=1, color=f"C{number}", label=name)
    if measure == "gap":
        gap_scale(axis, "y")
    axis.xaxis.set_major_formatter(EngFormatter(sep=""))
    axis.set(xlabel="training steps", ylabel=GAP if measure == "gap" else "cost")
    axis.set_title(literal(title))
    axis.grid(alpha=0.25)
    axis.spines[["top", "right"]].set_visible(False)
    add_legend(figure, labelled_lines(figure), loc="outside right upper")
    return figure


def new_figure(width: float, height: float) -> Figure:
    """Sizes are in inches."""
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def gap_scale(axis: Axes, which: Literal["x", "y"]) -> None:
    """Make "x" or "y" a logarithmic axis of percentages."""
    ruler = axis.xaxis if which == "x" else axis.yaxis
    getattr(axis, f"set_{which}scale")("symlog", linthresh=GAP_FLOOR, linscale=0.5)
    ruler.set_major_formatter(FuncFormatter(lambda gap, _: f"{100 * gap:g}%"))
    getattr(axis, f"set_{which}margin")(0.05)
    axis.autoscale(axis=which)
    low, high = axis.get_xlim() if which == "x" else axis.get_ylim()
    if high < 50 * low:  # too few powers of ten to read from
        ticks = SymmetricalLogLocator(base=10, linthresh=GAP_FLOOR, subs=(1, 2, 5))
        ruler.set_major_locator(MaxNLocator(5) if high < 6 * low else ticks)
    axis.grid(axis=which, alpha=0.25)
    axis.spines[["top", "right"]].set_visible(False)


def labelled_lines(figure: Figure) -> dict[str, Line2D]:
    """One line for each label, in a figure all of whose lines have one."""
    return {str(line.get_label()): line for axis in figure.axes for line in axis.lines}


def add_legend(figure: Figure, lines: Mapping[str, Line2D], **layout: Any) -> None:
    # Matplotlib 3.8 drops an entry whose label starts with "_", so the labels go in afterwards.
    legend = figure.legend(list(lines.values()), ["entry"] * len(lines), frameon=False, **layout)
    for text, label in zip(legend.get_texts(), lines, strict=True):
        text.set_text(literal(label))
