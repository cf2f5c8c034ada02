"""An episode's beliefs, readings and actions, as text or as a figure."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from maint_envs.base import Floats, Ints, aligned
from maint_envs.core import HISTORY
from maint_envs.models.structure.component import NO_READING, HiddenComponent
from maint_envs.models.structure.view import BEFORE_START, StructureView

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SHOWN = 12  # components
_MARKS = ("o", "#009E73"), ("D", "#E69F00"), ("s", "#AA4499"), ("^", "#332288"), ("P", "#8C6D1F")


def beliefs_text(
    view: StructureView, times: Floats, states: Floats, actions: Ints, down: Floats
) -> str:
    """`down` is the (states,) chance that the system is down. The last state has no action."""
    beliefs, parts = view.columns.split(states), view.components[:SHOWN]
    columns = [["time", *(f"{time:.6g}" for time in times)]]
    columns.append(["down", *(f"{chance:.2g}" for chance in down)])
    for number, part in enumerate(parts):
        chosen = [*actions[:, number].tolist(), 0]
        cells = zip(beliefs[number], _readings(view, states, number), chosen, strict=True)
        columns.append([view.component_names[number], *(_cell(part, *cell) for cell in cells)])
    title = (
        "The chance that the system is down; each belief by level, <the reading that led to "
        "it>, and the action"
    )
    return aligned(title, [list(row) for row in zip(*columns, strict=True)])


def beliefs_figure(
    view: StructureView, times: Floats, states: Floats, actions: Ints, down: Floats, interval: float
) -> Figure:
    """The same, with a band for each component."""
    from maint_envs.figures import RED, episode_rows, symbol  # slow to import

    parts = view.components[:SHOWN]
    names = (name for part in parts for name in part.action_names[1:])
    marks = dict(zip(dict.fromkeys(names), cycle(_MARKS)))
    omitted = f" (the first {SHOWN})" if len(view.components) > SHOWN else ""
    caption = "The darker a level, the likelier it is. Above the band is the action."
    if any(part.takes_readings.any() for part in parts):
        caption += " Below it is the reading that led to the belief."
    figure = episode_rows(
        f"Beliefs, readings and actions of the components{omitted}",
        [*view.component_names[:SHOWN], "chance that the system is down"],
        {name: symbol(*style) for name, style in marks.items()},
        caption,
    )
    *bands, system = figure.axes
    start = times[0] - interval / 2
    for number, (axis, part) in enumerate(zip(bands, parts, strict=True)):
        _draw_beliefs(axis, part, part.chances(view.columns.split(states)[number]), start, interval)
        for time, reading in zip(times, _readings(view, states, number), strict=True):
            if reading != NO_READING:
                axis.text(time, -0.13, str(reading), ha="center", va="center", size=7.5)
        for action, name in enumerate(part.action_names[1:], 1):
            taken, (marker, colour) = times[:-1][actions[:, number] == action], marks[name]
            axis.plot(taken, np.full(len(taken), 1.13), marker, color=colour, ms=4.5)
    # Where components age, the chances are mostly tiny.
    top = 10.0 ** np.ceil(np.log10(max(down.max(), 1e-4))) if parts[0].has_age else 1
    system.bar(times, down, 0.8 * interval, color=RED)
    end = start + max(len(times), HISTORY + 1) * interval
    system.set(xlim=(start, end), ylim=(0, top), yticks=[0, top])
    return figure


def _readings(view: StructureView, states: Floats, number: int) -> Ints:
    """(decisions,) those that an action took; a level that is seen shows in the belief."""
    part, columns = view.components[number], view.columns
    actions = states[:, columns.actions][:, number].astype(int)
    signals = states[:, columns.signals][:, number].astype(int)
    taken = (actions != BEFORE_START) & part.takes_readings[actions]
    return np.where(taken, part.readings[actions, signals], NO_READING)


def _cell(part: HiddenComponent, belief: Floats, reading: int, action: int) -> str:
    words = [part.describe(belief)]
    if reading != NO_READING:
        words.append(f"<{reading}>")
    return " ".join([*words, part.action_names[action]] if action else words)


def _draw_beliefs(
    axis: Axes, part: HiddenComponent, beliefs: Floats, start: float, interval: float
) -> None:
    """A band from 0 to 1, whose top row is the failed level, with room above and below it."""
    from maint_envs.figures import wrap  # slow to import

    failed_height = max(1 / part.levels, 0.2)
    levels = np.r_[np.linspace(0, 1 - failed_height, part.levels), 1]
    times = start + interval * np.arange(len(beliefs) + 1)
    for rows, edges, shades in (
        (beliefs[:, :-1], levels[:-1], "Blues"),
        (beliefs[:, -1:], levels[-2:], "Oranges"),
    ):
        darkest = max(rows.max(), 0.05) if part.has_age else 1
        axis.pcolormesh(times, edges, rows.T, cmap=shades, vmin=0, vmax=1.2 * darkest)
    lowest = min(levels[1] / 2, 0.1) if part.levels > 5 else levels[1] / 2
    names = wrap(part.level_names[0], 65, most=1), "failed"
    axis.set_yticks([lowest, 1 - failed_height / 2], names)
    axis.set_ylim(-0.27, 1.27)
