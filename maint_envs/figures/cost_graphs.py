"""A cost graph, laid out like a wiring diagram so that no two labels can meet.

The root is a bar on the left, and the other nodes are a column of boxes. Right of them, each node
that arcs leave has a vertical lane, and each arc a row from that lane to its target. All lengths
are in points, and y runs downwards.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from maint_envs.figures.canvas import BLUE, GREEN, GREY, INK, RED, Sheet, house_style
from maint_envs.figures.text import text_width, wrap

if TYPE_CHECKING:
    import networkx as nx

_FONT_SIZE = 9
_ROW = 16  # for one arc, or one line of a name
_GAP = 10
_LANE = 14
_HEADER = 30
_FOOTER = 30
_MIN_WIDTH = 300
_NAME_WIDTH = 170
_FILLS = {"component": "#D6E9F5", "step": "#FBEBC8"}
_LANE_COLOURS = (BLUE, RED, GREEN, "#AA4499", "#8C6D1F", "#332288")


class _Box(NamedTuple):
    label: str
    top: float
    height: float
    rows: dict[str, float]  # y of the arc from each source; under its own name, of those leaving

    @property
    def middle(self) -> float:
        return self.top + self.height / 2


@house_style()
def cost_diagram(graph: "nx.DiGraph") -> Figure:
    """The figure of a problem's `cost_graph()`."""
    root = graph.graph["root"]
    boxes = _stack(graph)
    sources = [name for name in boxes if graph.out_degree(name)]
    costs = {(source, name): _amount(cost) for source, name, cost in graph.edges(data="cost")}
    setup = f"set-up\n{_amount(graph.graph['setup_cost'])}"

    arrow_length = max(map(_width, ["by itself", *costs.values()])) + 3 * _GAP
    root_right = _width(setup) + 3 * _GAP
    left = root_right + arrow_length
    right = left + max(_width(box.label) for box in boxes.values()) + 2 * _GAP
    lanes = {name: right + arrow_length + _LANE * place for place, name in enumerate(sources)}
    bottom = max(box.top + box.height for box in boxes.values())
    width = max(right + arrow_length + _LANE * len(lanes) + 2 * _GAP, _MIN_WIDTH)
    figure, axis = _sheet(width, bottom + _FOOTER)

    _rectangle(axis, _GAP, root_right, _HEADER, bottom, GREY)
    _text(axis, (_GAP + root_right) / 2, (_HEADER + bottom) / 2, setup)
    _text(axis, (root_right + left) / 2, _HEADER / 2, "by itself", style="italic")
    for name, box in boxes.items():
        fill = _FILLS[graph.nodes[name]["kind"]]
        _rectangle(axis, left, right, box.top, box.top + box.height, fill)
        _text(axis, (left + right) / 2, box.middle, box.label)
        if graph.has_edge(root, name):
            _arrow(axis, root_right, left, box.middle, INK)
            _cost(axis, (root_right + left) / 2, box.middle, costs[root, name], INK)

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
            _arrow(axis, lane, right, end, colour)
            _cost(axis, right + arrow_length / 2, end, costs[source, name], colour)

    kinds = {graph.nodes[name]["kind"] for name in boxes}
    handles = [Patch(fc=fill, ec=INK, label=kind) for kind, fill in _FILLS.items() if kind in kinds]
    axis.legend(handles=handles, loc="lower left", ncols=2, frameon=False, fontsize=_FONT_SIZE)
    return figure


def _stack(graph: "nx.DiGraph") -> dict[str, _Box]:
    """The steps, then the components, each tall enough for its name and its arcs."""
    kinds = dict(graph.nodes(data="kind"))
    names = [name for kind in ("step", "component") for name in graph if kinds[name] == kind]
    boxes = {}
    top: float = _HEADER
    for name in names:
        lines = wrap(name, _NAME_WIDTH, _FONT_SIZE, most=6)
        wired = [source for source in names if graph.has_edge(source, name)]
        if graph.out_degree(name):
            wired.append(name)
        height = _ROW * max(len(lines), len(wired)) + _GAP
        first_row = top + (height - _ROW * (len(wired) - 1)) / 2
        rows = {source: first_row + _ROW * place for place, source in enumerate(wired)}
        boxes[name] = _Box("\n".join(lines), top, height, rows)
        top += height + _GAP
    return boxes


def _amount(cost: float) -> str:
    return f"{cost:,.10g}"


def _width(label: str) -> float:
    return text_width(label, _FONT_SIZE)


def _sheet(width: float, height: float) -> tuple[Figure, Axes]:
    """A figure, and axes that fill it with a point as their unit."""
    figure = Sheet(figsize=(width / 72, height / 72), dpi=130)
    axis = figure.add_axes((0, 0, 1, 1))
    axis.set(xlim=(0, width), ylim=(height, 0))
    axis.set_axis_off()
    return figure, axis


def _rectangle(axis: Axes, left: float, right: float, top: float, bottom: float, fill: str) -> None:
    axis.add_patch(Rectangle((left, top), right - left, bottom - top, fc=fill, ec=INK, lw=0.8))


def _arrow(axis: Axes, start: float, end: float, y: float, colour: str) -> None:
    head, back = (">", -3) if start < end else ("<", 3)
    axis.plot([start, end + back], [y, y], color=colour, lw=1)
    axis.plot(end + back, y, head, color=colour, ms=5)


def _cost(axis: Axes, x: float, y: float, amount: str, colour: str) -> None:
    _text(axis, x, y, amount, color=colour, bbox={"fc": "white", "ec": "none", "pad": 1.5})


def _text(axis: Axes, x: float, y: float, label: str, **style: Any) -> None:
    centred: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": _FONT_SIZE}
    axis.text(x, y, label, parse_math=False, **(centred | style))
