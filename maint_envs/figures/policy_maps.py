"""Maps of where policies live and where they lose money: a plane, or a strip for each component.

All maps of a figure share their axes, their colours and the scale of their marks.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import Chart, Marks, Ruler, amount, percent
from maint_envs.figures.axes import add_heading, name_scale, number_scale
from maint_envs.figures.canvas import INK, RED, Sheet, symbol
from maint_envs.figures.text import SIZE, text_width, wrap

WIDTH = 820
_COLOURS = to_rgba_array(["#B4B4B4", "#4A9BD1", "#E8C33D", "#4DBB9B", "#B58BC9"])
_PALE = 0.3  # of a colour's strength, in a cell that is seldom visited
_HOME = 0.9  # the share of the decisions that the cells in full colour hold
_TAIL = 5e-4  # the share of the decisions, and of the regret, that an axis may cut off at each end
_MOST_CELLS = 60  # along an axis
_MOST_STRIPS = 16
_STRIP, _PLANE = 44, 280  # heights
_LABEL_ROOM = 130  # the most that the labels of a map take from its width
_LARGEST_RING = 12
_RAISED = 0.25  # of a cell's height, by which a ring clears a bar or a number


class _Bins(NamedTuple):
    """Cells of equal width along an axis."""

    start: float
    width: float
    cells: int
    whole: bool  # whether the values are whole numbers

    @classmethod
    def over(cls, values: Sequence[Array], marks: Sequence[Marks]) -> "_Bins":
        """From each policy's values (marks,). A cell holds a whole number of their steps."""
        ranges = []
        for of_policy, mark in zip(values, marks, strict=True):
            distinct, places = np.unique(of_policy, return_inverse=True)
            in_range = _bulk(np.bincount(places, mark.shares))
            in_range |= _bulk(np.bincount(places, np.abs(mark.regrets)))
            ranges.append(distinct[in_range])
        distinct = np.unique(np.concatenate(ranges)).astype(float)
        span = distinct[-1] - distinct[0]
        step = max(np.diff(distinct).min(), span * 1e-9) if span else abs(distinct[0]) or 1.0
        whole = bool((distinct == distinct.round()).all())
        if whole and span < _MOST_CELLS:
            step = step if span and step < span / 2 else 1.0
        steps = round(span / step) + 1
        per_cell = math.ceil(steps / _MOST_CELLS)
        return cls(distinct[0] - step / 2, step * per_cell, math.ceil(steps / per_cell), whole)

    @property
    def end(self) -> float:
        return self.start + self.width * self.cells

    def cell(self, values: Array) -> Ints:
        """Negative, or past the last, for a value that is cut off."""
        return np.floor((values - self.start) / self.width).astype(int)

    def middle(self, cells: Any) -> Any:
        return self.start + self.width * (cells + 0.5)


class _Cells(NamedTuple):
    """A policy's marks, added up."""

    shares: Array  # (rows, columns, colours)
    regrets: Floats  # (rows, columns)
    notes: Floats  # (rows, columns) the mean


def draw_maps(chart: Chart, policies: Mapping[str, Marks]) -> tuple[Sheet, str]:
    """A figure of the policies' maps, two abreast, and how to read them."""
    marks, strips = list(policies.values()), chart.y is None
    columns = _Bins.over([mark.x for mark in marks], marks)
    if strips:
        drawn = _telling_strips(len(chart.y_ruler.names), marks)
        row_of_strip = np.full(len(chart.y_ruler.names), -1)
        row_of_strip[drawn] = np.arange(len(drawn))[::-1]
        marks = [mark._replace(y=row_of_strip[mark.y]) for mark in marks]
        rows = _Bins(-0.5, 1, len(drawn), True)
        y_ruler = Ruler("", [chart.y_ruler.names[strip] for strip in drawn[::-1]])
        height = max(_STRIP * len(drawn), 110)
    else:
        rows = _Bins.over([mark.y for mark in marks], marks)
        y_ruler, height = chart.y_ruler, _PLANE
    colour_of_kind, colour_names = _colours(chart.kind_names, marks)
    maps = [_add_up(mark, rows, columns, colour_of_kind) for mark in marks]
    largest_regret = max(cells.regrets.max() for cells in maps)
    largest_share = max(cells.shares.sum(axis=2).max() for cells in maps)

    abreast, lines = min(len(maps), 2), math.ceil(len(maps) / 2)
    width = WIDTH / abreast - _LABEL_ROOM
    figure = Sheet(WIDTH, lines * (height + 80))
    for place, (name, mark, cells) in enumerate(zip(policies, marks, maps, strict=True), 1):
        axis = figure.add_subplot(lines, abreast, place)
        add_heading(axis, name, _coverage(mark, cells), width)
        if strips:
            _strips(axis, cells, columns, largest_share)
        else:
            _plane(axis, cells, rows, columns)
        if chart.note_name:
            _notes(axis, cells, rows, columns, width, height)
        raised = _RAISED if strips or chart.note_name else 0
        _rings(axis, cells, rows, columns, largest_regret, raised)
        _scale(axis.xaxis, chart.x_ruler, columns, width)
        _scale(axis.yaxis, y_ruler, rows, height)
        axis.set(xlim=(columns.start, columns.end), ylim=(rows.start, rows.end))

    entries = {name: symbol("s", _COLOURS[colour]) for colour, name in colour_names.items()}
    if largest_regret > 0:
        ring = f"differs from the optimum; the area is the regret, at most {amount(largest_regret)}"
        entries[ring] = symbol("o", RED, mfc="none")
    figure.add_legend(entries)
    return figure, _explanation(chart, largest_regret > 0, rows.cells)


def _bulk(weights: Array) -> Bools:
    """(values,) all but the tails of a distribution."""
    below, total = weights.cumsum(), weights.sum()
    return (below > _TAIL * total) & (below - weights < (1 - _TAIL) * total)


def _telling_strips(count: int, marks: Sequence[Marks]) -> Ints:
    """The components to show, in order: if there are too many, those that lose most."""
    regrets = np.sum([np.bincount(mark.y, mark.regrets, count) for mark in marks], axis=0)
    return np.sort(np.argsort(-regrets, kind="stable")[:_MOST_STRIPS])


def _colours(names: Sequence[str], marks: Sequence[Marks]) -> tuple[Ints, dict[int, str]]:
    """Each kind's colour (kinds,), and the name of each colour in use. Rare kinds share one."""
    use = np.sum([np.bincount(mark.kinds, mark.shares, len(names)) for mark in marks], axis=0)
    used = np.flatnonzero(use)
    if len(names) <= len(_COLOURS):
        return np.arange(len(names)), {kind: names[kind] for kind in used.tolist()}
    last = len(_COLOURS) - 1
    named = used if len(used) <= len(_COLOURS) else np.sort(np.argsort(-use, kind="stable")[:last])
    colours = np.full(len(names), last)
    colours[named] = np.arange(len(named))
    return colours, dict(enumerate(names[kind] for kind in named)) | (
        {last: f"{len(used) - last} other actions"} if len(used) > len(named) else {}
    )


def _add_up(marks: Marks, rows: _Bins, columns: _Bins, colour_of_kind: Ints) -> _Cells:
    row, column = rows.cell(marks.y), columns.cell(marks.x)
    inside = (row >= 0) & (row < rows.cells) & (column >= 0) & (column < columns.cells)
    shape = rows.cells, columns.cells, len(_COLOURS)
    places = row[inside], column[inside], colour_of_kind[marks.kinds[inside]]
    flat = np.ravel_multi_index(places, shape)
    shares, regrets, notes = (
        np.bincount(flat, weights[inside], math.prod(shape)).reshape(shape)
        for weights in (marks.shares, marks.regrets, marks.shares * marks.notes)
    )
    visits = shares.sum(axis=2)
    return _Cells(shares, regrets.sum(axis=2), notes.sum(axis=2) / np.where(visits, visits, 1))


def _coverage(marks: Marks, cells: _Cells) -> str:
    text = f"The map covers {percent(cells.shares.sum())} of decisions"
    regret = marks.regrets.sum()
    return f"{text} and {percent(cells.regrets.sum() / regret)} of regret" if regret else text


def _scale(scale: Axis, ruler: Ruler, bins: _Bins, room: float) -> None:
    scale.set_label_text(wrap(ruler.label, room, most=1))
    if ruler.names:
        name_scale(scale, ruler.names)
    else:
        number_scale(scale, bins.whole)


def _strips(axis: Axes, cells: _Cells, columns: _Bins, largest_share: float) -> None:
    """Bars as high as their share of the decisions, stacked by colour."""
    heights = 0.56 * cells.shares / largest_share
    row, column, colour = np.nonzero(heights)
    tops = row - 0.45 + heights.cumsum(axis=2)[row, column, colour]
    bottoms = tops - heights[row, column, colour]
    left, right = columns.middle(column - 0.425), columns.middle(column + 0.425)
    corners = np.array([[left, bottoms], [right, bottoms], [right, tops], [left, tops]])
    bars = PolyCollection(list(corners.transpose(2, 0, 1)), fc=_COLOURS[colour], lw=0)
    axis.add_collection(bars, autolim=False)
    axis.hlines(np.arange(len(heights)) - 0.45, columns.start, columns.end, INK, lw=0.4)
    axis.spines[["left", "bottom"]].set_visible(False)
    axis.tick_params(axis="y", length=0)


def _plane(axis: Axes, cells: _Cells, rows: _Bins, columns: _Bins) -> None:
    """Each cell in the colour of its commonest action, pale if it is seldom visited."""
    visits = cells.shares.sum(axis=2)
    ranked = np.sort(visits, axis=None)[::-1]
    least_at_home = ranked[min(int(np.searchsorted(ranked.cumsum(), _HOME)), len(ranked) - 1)]
    strength = np.where(visits >= least_at_home * (1 - 1e-9), 1, _PALE)[..., None]
    colours = np.ma.array(1 - strength * (1 - _COLOURS[cells.shares.argmax(axis=2)]))
    colours[visits == 0] = np.ma.masked
    x, y = (np.linspace(bins.start, bins.end, bins.cells + 1) for bins in (columns, rows))
    axis.pcolor(x, y, colours)


def _notes(
    axis: Axes, cells: _Cells, rows: _Bins, columns: _Bins, width: float, height: float
) -> None:
    """In every cell that is visited, or in as many as have room."""
    size = 6.5
    visited = np.argwhere(cells.shares.any(axis=2)).tolist()
    labels = [amount(cells.notes[row, column]) for row, column in visited]
    across = math.ceil((text_width(*labels) * size / SIZE + 3) * columns.cells / width)
    up = math.ceil(2 * size * rows.cells / height)
    for (row, column), label in zip(visited, labels, strict=True):
        if row % up == up // 2 and column % across == across // 2:
            x, y = columns.middle(column), rows.middle(row - _RAISED)
            axis.text(x, y, label, ha="center", va="center", size=size)


def _rings(
    axis: Axes, cells: _Cells, rows: _Bins, columns: _Bins, largest: float, raised: float
) -> None:
    """A ring for each cell that loses money, with an area in proportion to the loss."""
    row, column = np.nonzero(cells.regrets > 0)
    areas = np.maximum(_LARGEST_RING**2 * cells.regrets[row, column] / largest, 0.5)
    x, y = columns.middle(column), rows.middle(row + raised)
    axis.scatter(x, y, areas, fc="none", ec=RED, lw=1.1, clip_on=False)


def _explanation(chart: Chart, has_rings: bool, rows: int) -> str:
    components = len(chart.y_ruler.names)
    if chart.y is not None:
        notes = f" Number: the mean {chart.note_name}." if chart.note_name else ""
        return (
            f"Colour: the commonest action in the cell. Full colour: the cells that hold "
            f"{_HOME:.0%} of decisions. Pale: seldom visited. Blank: never visited.{notes}"
        )
    text = (
        "A bar's height is the share of decisions made there. No bar: never or hardly ever visited."
    )
    if components > 1 and has_rings:
        text += " A mistake's regret is split among the components that it treats differently."
    if components > rows:
        which = "that lose most" if has_rings else "that come first"
        text += f" Of {components:,} components, the {rows} {which} are shown."
    return text
