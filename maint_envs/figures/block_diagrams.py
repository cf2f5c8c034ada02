"""A reliability block diagram: the system works while working blocks join its two ends."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle

from maint_envs.base import Floats
from maint_envs.figures.canvas import GREY, INK, Sheet, house_style
from maint_envs.figures.text import text_width, wrap

if TYPE_CHECKING:
    import networkx as nx

# In points.
_FONT_SIZE, _LINE, _NAME_WIDTH, _PADDING, _GAP = 9, 12, 110, 8, 36
_FILL = "#D6E9F5"


@house_style()
def block_picture(graph: "nx.Graph") -> Figure:
    """The figure of a problem's `block_diagram()`."""
    ends = graph.graph["ends"]
    columns = _columns(graph, *ends)
    labels = {name: wrap(name, _NAME_WIDTH, _FONT_SIZE) for name in graph}
    width = max(text_width(line, _FONT_SIZE) for lines in labels.values() for line in lines)
    box = np.array([width, max(map(len, labels.values())) * _LINE]) + 2 * _PADDING
    pitch = box + _GAP
    centres = {
        name: pitch * [column, row - (len(names) - 1) / 2]
        for column, names in enumerate(columns)
        for row, name in enumerate(names)
    }
    height = max(map(len, columns)) * pitch[1] + 2 * _GAP
    figure = Sheet(figsize=(len(columns) * pitch[0] / 72, height / 72), dpi=130)
    axis = figure.add_axes((0, 0, 1, 1))
    axis.set(xlim=(-pitch[0] / 2, (len(columns) - 0.5) * pitch[0]), ylim=(height / 2, -height / 2))
    axis.set_axis_off()

    for link in graph.edges:
        first, second = sorted((centres[name] for name in link), key=tuple)
        others = np.array([centre for name, centre in centres.items() if name not in link])
        start, end, bulge = _route(first, second, others, box)
        style = f"arc3,rad={bulge}"
        wire = FancyArrowPatch(
            tuple(start), tuple(end), arrowstyle="-", connectionstyle=style, shrinkA=0, shrinkB=0
        )
        wire.set(color=INK, lw=1)
        axis.add_patch(wire)
    for name, centre in centres.items():
        fill = GREY if name in ends else _FILL
        axis.add_patch(Rectangle(tuple(centre - box / 2), *box, fc=fill, ec=INK, lw=0.8, zorder=2))
        label = "\n".join(labels[name])
        x, y = centre
        axis.text(x, y, label, ha="center", va="center", size=_FONT_SIZE, parse_math=False)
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
    if not (np.abs(line - others) < box / 2 + _PADDING / 2).all(axis=2).any():
        return start, end, 0.0
    if in_one_column:
        return first + right, second + right, -_GAP / float(second[1] - first[1])
    outward = 1 if first[1] + second[1] > 0 else -1
    return start, end, outward * 1.3 * (box[1] + _GAP) / float(np.hypot(*(end - start)))


def _columns(graph: "nx.Graph", start: str, end: str) -> list[list[str]]:
    """The blocks by their distance from the start, each near those before it that it joins."""
    import networkx as nx  # slow to import

    columns = [[start]]
    for layer in list(nx.bfs_layers(graph.subgraph(set(graph) - {end}), start))[1:]:
        rows = {name: row for row, name in enumerate(columns[-1])}
        level = {name: np.mean([rows[n] for n in graph[name] if n in rows]) for name in layer}
        columns.append(sorted((name for name in graph if name in level), key=level.__getitem__))
    return [*columns, [end]]
