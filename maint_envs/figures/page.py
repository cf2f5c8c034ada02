"""A figure that is filled from the top down. Lengths are in points, and y runs downwards."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D

from maint_envs.figures.canvas import INK, Sheet
from maint_envs.figures.text import literal, shorten, text_width, wrap

SIZE = 8.5  # of ordinary text
LINE = 12
MARGIN = 12
_BOLD = 1.2  # how much wider bold text is, at most


class Page:
    """Each part moves `top` down past itself, so no two parts meet. `finish` fixes the height."""

    def __init__(self, width: float) -> None:
        self.figure = Sheet(figsize=(width / 72, 1), dpi=110)
        self.width, self.top = width, float(MARGIN)
        self._to_figure = Affine2D()
        self._points = self._to_figure + self.figure.transFigure
        self._panels: list[tuple[Axes, tuple[float, float, float, float]]] = []

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        """One line, centred on `y`."""
        usual: dict[str, Any] = {"fontsize": SIZE, "va": "center_baseline", "color": INK}
        self.figure.text(x, y, literal(text), transform=self._points, **(usual | style))

    def heading(self, x: float, y: float, text: str, width: float) -> None:
        self.text(x, y, shorten(text, width, 10 * _BOLD), fontsize=10, fontweight="bold")

    def paragraph(self, text: str) -> None:
        for line in wrap(text, self.width - 2 * MARGIN, SIZE, most=8):
            self.text(MARGIN, self.top + LINE / 2, line)
            self.top += LINE

    def bar(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        corner = x, y - height / 2
        self.figure.add_artist(
            Rectangle(corner, width, height, fc=colour, lw=0, transform=self._points)
        )

    def key(self, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
        """A legend of labels, each with the style of its marker."""
        x = float(MARGIN)
        for label, style in entries:
            label = shorten(label, self.width - 2 * MARGIN - 30, SIZE)
            width = text_width(label, SIZE) + 30
            if x + width > self.width - MARGIN:
                x, self.top = MARGIN, self.top + LINE + 2
            y = self.top + LINE / 2
            self.figure.add_artist(Line2D([x + 5], [y], ls="", transform=self._points, **style))
            self.text(x + 14, y, label)
            x += width
        self.top += LINE + 2

    def panel(self, left: float, top: float, width: float, height: float) -> Axes:
        axis = self.figure.add_axes((0, 0, 1, 1))
        axis.tick_params(labelsize=SIZE, length=2, pad=2, colors=INK)
        axis.spines[["top", "right"]].set_visible(False)
        self._panels.append((axis, (left, top, width, height)))
        return axis

    def finish(self) -> Sheet:
        full_width, full_height = self.width, self.top + MARGIN
        self.figure.set_size_inches(full_width / 72, full_height / 72)
        self._to_figure.translate(0, -full_height).scale(1 / full_width, -1 / full_height)
        for axis, (left, top, width, height) in self._panels:
            bottom = 1 - (top + height) / full_height
            axis.set_position((left / full_width, bottom, width / full_width, height / full_height))
        return self.figure
