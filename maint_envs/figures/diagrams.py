"""Graphs as boxes and wires, laid out so that no two labels can meet. y runs downwards."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Patch, Rectangle

from maint_envs.base import Floats
from maint_envs.figures.canvas import BLUE, GREEN, GREY, INK, RED, Sheet, house_style
from maint_envs.figures.text import text_height, text_width, wrap

if TYPE_CHECKING:
    import networkx as nx

_ROW = 16  # for one arc
_GAP = 10
_LANE = 14
_HEADER = _FOOTER = 30
_MIN_WIDTH = 300
_BLOCK_GAP = 36
_FILLS = {"component": "#D6E9F5", "step": "#FBEBC8"}
_LANE_COLOURS = (BLUE, RED, GREEN, "#AA4499", "#8C6D1F", "#332288")


class _Box(NamedTuple):
    label: str
    top: float
    height: float
    rows: dict[str, float]  # y of the arc from each source; under its own name, of those leaving


@house_style()
def cost_diagram(graph: "nx.DiGraph") -> Figure:
    """The figure of a problem's `cost_graph()`.

    The root is a bar on the left, and the other nodes are a column of boxes. Right of them, each
    node that arcs leave has a vertical lane, and each arc a row from that lane to its target.
    """
    root = graph.graph["root"]
    boxes = _stack(graph)
    sources = [name for name in boxes if graph.out_degree(name)]
    costs = {(source, name): f"{cost:,.10g}" for source, name, cost in graph.edges(data="cost")}
    setup = f"set-up\n{graph.graph['setup_cost']:,.10g}"

    arrow_length = text_width("by itself", *costs.values()) + 3 * _GAP
    root_right = text_width(setup) + 3 * _GAP
    left = root_right + arrow_length
    right = left + text_width(*(box.label for box in boxes.values())) + 2 * _GAP
    lanes = {name: right + arrow_length + _LANE * place for place, name in enumerate(sources)}
    bottom = max(box.top + box.height for box in boxes.values())
    width = max(right + arrow_length + _LANE * len(lanes) + 2 * _GAP, _MIN_WIDTH)
    figure = Sheet(width, bottom + _FOOTER, dpi=130)
    axis = figure.add_board()

    _box(axis, _GAP, _HEADER, root_right - _GAP, bottom - _HEADER, setup, GREY)
    _text(axis, (root_right + left) / 2, _HEADER / 2, "by itself", style="italic")
    for name, box in boxes.items():
        fill = _FILLS[graph.nodes[name]["kind"]]
        _box(axis, left, box.top, right - left, box.height, box.label, fill)
        if graph.has_edge(root, name):
            middle = box.top + box.height / 2
            _arrow(axis, root_right, left, middle, costs[root, name], arrow_length, INK)

    if lanes:
        _text(axis, right + _GAP, _HEADER / 2, "after other work", style="italic", ha="left")
    for place, (source, lane) in enumerate(lanes.items()):
        colour = _LANE_COLOURS[place % len(_LANE_COLOURS)]
        start = boxes[source].rows[source]
        ends = {name: boxes[name].rows[source] for name in graph.successors(source)}
        junctions = [start, *ends.values()]
        axis.plot([right, lane], [start, start], color=colour, lw=1)
        axis.plot([lane] * len(junctions), sorted(junctions), "o-", color=colour, lw=1, ms=3)
        for name, end in ends.items():
            _arrow(axis, lane, right, end, costs[source, name], arrow_length, colour)

    kinds = {graph.nodes[name]["kind"] for name in boxes}
    handles = [Patch(fc=fill, ec=INK, label=kind) for kind, fill in _FILLS.items() if kind in kinds]
    axis.legend(handles=handles, loc="lower left", ncols=2)
    return figure


def _stack(graph: "nx.DiGraph") -> dict[str, _Box]:
    """The steps, then the components, each tall enough for its name and its arcs."""
    kinds = dict(graph.nodes(data="kind"))
    names = [name for kind in ("step", "component") for name in graph if kinds[name] == kind]
    boxes = {}
    top: float = _HEADER
    for name in names:
        label = wrap(name, 170, most=6)
        wired = [source for source in names if graph.has_edge(source, name)]
        if graph.out_degree(name):
            wired.append(name)
        height = max(text_height(label), _ROW * max(len(wired), 1)) + _GAP
        first_row = top + (height - _ROW * (len(wired) - 1)) / 2
        rows = {source: first_row + _ROW * place for place, source in enumerate(wired)}
        boxes[name] = _Box(label, top, height, rows)
        top += height + _GAP
    return boxes


def _arrow(
    axis: Axes, start: float, end: float, y: float, cost: str, room: float, colour: str
) -> None:
    """Its cost is in the middle of the last stretch, of length `room`."""
    head, back = (">", -1) if start < end else ("<", 1)
    axis.plot([start, end + 3 * back], [y, y], color=colour, lw=1, marker=head, ms=5, markevery=[1])
    backing = {"fc": "white", "ec": "none", "pad": 1.5}
    _text(axis, end + back * room / 2, y, cost, color=colour, bbox=backing)


@house_style()
def block_picture(graph: "nx.Graph") -> Figure:
    """The figure of a problem's `block_diagram()`: it works while working blocks join its ends."""
    ends = graph.graph["ends"]
    columns = _columns(graph, *ends)
    labels = {name: wrap(name, 110, most=3) for name in graph}
    box = np.array([text_width(*labels.values()), max(map(text_height, labels.values()))]) + 16
    pitch = box + _BLOCK_GAP
    centres = {
        name: pitch * [column + 0.5, row - (len(names) - 1) / 2]
        for column, names in enumerate(columns)
        for row, name in enumerate(names)
    }
    height = max(map(len, columns)) * pitch[1] + 2 * _BLOCK_GAP
    figure = Sheet(len(columns) * pitch[0], height, dpi=130)
    axis = figure.add_board()
    axis.set_ylim(height / 2, -height / 2)

    for link in graph.edges:
        first, second = sorted((centres[name] for name in link), key=tuple)
        others = np.array([centre for name, centre in centres.items() if name not in link])
        start, end, bulge = _route(first, second, others, box)
        wire = FancyArrowPatch(tuple(start), tuple(end), arrowstyle="-", shrinkA=0, shrinkB=0)
        wire.set(connectionstyle=f"arc3,rad={bulge}", color=INK, lw=1)
        axis.add_patch(wire)
    for name, centre in centres.items():
        left, top = centre - box / 2
        fill = GREY if name in ends else _FILLS["component"]
        _box(axis, left, top, box[0], box[1], labels[name], fill)
    return figure


def _route(
    first: Floats, second: Floats, others: Floats, box: Floats
) -> tuple[Floats, Floats, float]:
    """A link's two ends, and how far it bends to keep clear of the blocks centred at `others`."""
    right, down = box * [0.5, 0], box * [0, 0.5]
    in_one_column = first[0] == second[0]
    side = down if in_one_column else right
    start, end = first + side, second - side
    line = np.linspace(start, end, 50)[:, None]
    if not (np.abs(line - others) < box / 2 + 4).all(axis=2).any():
        return start, end, 0.0
    if in_one_column:
        return first + right, second + right, -_BLOCK_GAP / float(second[1] - first[1])
    outward = 1 if first[1] + second[1] > 0 else -1
    return start, end, outward * 1.3 * (box[1] + _BLOCK_GAP) / float(np.hypot(*(end - start)))


def _columns(graph: "nx.Graph", start: str, end: str) -> list[list[str]]:
    """The blocks by their distance from the start, each near those before it that it joins."""
    import networkx as nx  # slow to import

    columns = [[start]]
    for layer in list(nx.bfs_layers(graph.subgraph(set(graph) - {end}), start))[1:]:
        rows = {name: row for row, name in enumerate(columns[-1])}
        level = {name: np.mean([rows[n] for n in graph[name] if n in rows]) for name in layer}
        columns.append(sorted((name for name in graph if name in level), key=level.__getitem__))
    return [*columns, [end]]


def _box(
    axis: Axes, left: float, top: float, width: float, height: float, label: str, fill: str
) -> None:
    axis.add_patch(Rectangle((left, top), width, height, fc=fill, ec=INK, lw=0.8))
    _text(axis, left + width / 2, top + height / 2, label)


def _text(axis: Axes, x: float, y: float, label: str, ha: str = "center", **style: Any) -> None:
    axis.text(x, y, label, ha=ha, va="center", **style)
