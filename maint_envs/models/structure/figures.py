"""An episode's beliefs, readings and actions, as text or as a figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from maint_envs.base import Floats, Ints, aligned
from maint_envs.core import HISTORY, Provider
from maint_envs.models.structure.component import NO_READING, HiddenComponent
from maint_envs.models.structure.dynamics import StructureDynamics
from maint_envs.models.structure.states import BEFORE_START

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from maint_envs.figures import Page

SHOWN = 12  # components
_MARKS = ("o", "#009E73"), ("D", "#E69F00"), ("s", "#AA4499"), ("^", "#332288"), ("P", "#8C6D1F")
# In points. They are fixed, so that all frames of a video have one size.
_WIDTH, _NAME_WIDTH, _LEFT, _RIGHT, _ROW, _STRIP, _GAP = 600, 80, 150, 20, 46, 12, 9


class StructureFigures(Provider[StructureDynamics]):
    """The last of the `states` has no row of `actions`."""

    def text(self, times: Floats, states: Floats, actions: Ints) -> str:
        dynamics = self.dynamics
        beliefs, parts = dynamics.columns.split(states), dynamics.components[:SHOWN]
        columns = [["time", *(f"{time:.6g}" for time in times)]]
        columns.append(["down", *(f"{chance:.2g}" for chance in self._down(states))])
        for number, part in enumerate(parts):
            chosen = [*actions[:, number].tolist(), 0]
            cells = zip(beliefs[number], self._readings(states, number), chosen, strict=True)
            columns.append([part.name, *(_cell(part, *cell) for cell in cells)])
        title = (
            "The chance that the system is down; each belief by level, <the reading that led to "
            "it>, and the action"
        )
        return aligned(title, [list(row) for row in zip(*columns, strict=True)])

    def figure(self, times: Floats, states: Floats, actions: Ints) -> Figure:
        from maint_envs.figures import LINE, MARGIN, RED, SIZE, Page, number_ticks  # slow

        dynamics, page, width = self.dynamics, Page(_WIDTH), _WIDTH - _LEFT - _RIGHT
        parts, interval = dynamics.components[:SHOWN], dynamics.problem.interval
        omitted = f" (the first {SHOWN})" if len(dynamics.components) > SHOWN else ""
        title = f"Beliefs, readings and actions of the components{omitted}"
        page.heading(MARGIN, page.top + LINE / 2, title, _WIDTH - 2 * MARGIN)
        page.top += 2 * LINE
        start = times[0] - interval / 2
        end = start + max(len(times), HISTORY + 1) * interval
        ticks, labels = number_ticks(start, end, width, SIZE)

        def row(name: str, height: float) -> Axes:
            axis = page.panel(_LEFT, page.top, width, height)
            _name(page, name, page.top + height / 2)
            axis.set(xlim=(start, end), xticks=ticks, xticklabels=[])
            page.top += height + _GAP
            return axis

        names = (name for part in parts for name in part.action_names[1:])
        marks = {name: _MARKS[n % len(_MARKS)] for n, name in enumerate(dict.fromkeys(names))}
        for number, part in enumerate(parts):
            axis = row(part.name, _ROW + _STRIP)
            _draw_beliefs(axis, part, dynamics.columns.split(states)[number], start, interval)
            for time, reading in zip(times, self._readings(states, number), strict=True):
                if reading != NO_READING:
                    axis.text(time, -0.13, str(reading), ha="center", va="center", size=SIZE - 1)
            for action, name in enumerate(part.action_names[1:], 1):
                taken, (marker, colour) = times[:-1][actions[:, number] == action], marks[name]
                axis.plot(taken, np.full(len(taken), 1.13), marker, color=colour, ms=4.5)
        axis = row("chance that the system is down", _ROW / 1.5)
        axis.bar(times, self._down(states), 0.8 * interval, color=RED)
        axis.set(ylim=(0, 1), yticks=[0, 1], xticklabels=labels)
        page.top += 1.5 * LINE
        page.text(_LEFT + width / 2, page.top, "time since the first decision", ha="center")
        page.top += LINE
        _legend(page, marks)
        readings = any(part.takes_readings.any() for part in parts)
        below = " Below it is the reading that led to the belief." if readings else ""
        page.paragraph(
            f"The darker a level, the likelier it is. Above the band is the action.{below}"
        )
        return page.finish()

    def _down(self, states: Floats) -> Floats:
        beliefs = self.dynamics.columns.split(states)
        return self.dynamics.diagram.down([belief[:, -1] for belief in beliefs])

    def _readings(self, states: Floats, number: int) -> Ints:
        """(decisions,) those that an action took; a level that is seen shows in the belief."""
        part, columns = self.dynamics.components[number], self.dynamics.columns
        actions = states[:, columns.actions][:, number].astype(int)
        signals = states[:, columns.signals][:, number].astype(int)
        taken = (actions != BEFORE_START) & part.takes_readings[actions]
        return np.where(taken, part.readings[actions, signals], NO_READING)


def _cell(part: HiddenComponent, belief: Floats, reading: int, action: int) -> str:
    words = [part.describe(belief)]
    if reading != NO_READING:
        words.append(f"<{reading}>")
    return " ".join([*words, part.action_names[action]] if action else words)


def _name(page: Page, name: str, middle: float) -> None:
    from maint_envs.figures import LINE, MARGIN, SIZE, wrap  # slow to import

    lines = wrap(name, _NAME_WIDTH, SIZE)
    for place, line in enumerate(lines):
        page.text(MARGIN, middle + (place - (len(lines) - 1) / 2) * LINE, line)


def _draw_beliefs(
    axis: Axes, part: HiddenComponent, beliefs: Floats, start: float, interval: float
) -> None:
    """A band from 0 to 1, whose top row is the failed level, with room above and below it."""
    from matplotlib import colormaps  # slow to import

    failed_height = max(1 / part.levels, 0.2)
    levels = np.r_[np.linspace(0, 1 - failed_height, part.levels), 1]
    times = start + interval * np.arange(len(beliefs) + 1)
    for rows, edges, shades in (
        (beliefs[:, :-1], levels[:-1], "Blues"),
        (beliefs[:, -1:], levels[-2:], "Oranges"),
    ):
        axis.pcolormesh(times, edges, rows.T, cmap=colormaps[shades], vmin=0, vmax=1.2)
    lowest = min(levels[1] / 2, 0.1) if part.levels > 5 else levels[1] / 2
    axis.set_yticks([lowest, 1 - failed_height / 2], [part.level_names[0], "failed"])
    axis.set_ylim(-0.27, 1.27)


def _legend(page: Page, marks: dict[str, tuple[str, str]]) -> None:
    from maint_envs.figures import LINE, MARGIN, SIZE, shorten, text_width  # slow to import

    left = float(MARGIN)
    for name, (marker, colour) in marks.items():
        label = shorten(name, 160, SIZE)
        if left + text_width(label, SIZE) + 12 > _WIDTH - MARGIN:
            left, page.top = MARGIN, page.top + LINE
        axis = page.panel(left, page.top, 10, LINE)
        axis.plot(0, 0, marker, color=colour, ms=4.5)
        axis.set_axis_off()
        page.text(left + 12, page.top + LINE / 2, label)
        left += text_width(label, SIZE) + 28
    page.top += LINE + 2
