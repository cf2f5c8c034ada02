"""What all figures share. They need no display and leave pyplot's state alone."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from maint_envs.base import Array
from maint_envs.figures.text import FONT, SIZE, text_height, text_width, wrap

BLUE, GREEN, RED, GREY = "#0072B2", "#009E73", "#D55E00", "#E4E4E4"
INK = "#333333"
_LOOKS = re.compile("axes|figure|font|grid|image|legend|lines|patch|text|xtick|ytick")
_STYLE: Any = {
    **{key: mpl.rcParamsDefault[key] for key in mpl.rcParamsDefault if _LOOKS.match(key)},
    "font.family": [FONT],
    "font.size": SIZE,
    "axes.titlesize": SIZE,
    "axes.titley": 1,  # finding room for a title is slow
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType; journals refuse the usual Type 3
    "ps.fonttype": 42,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Matplotlib's defaults and ours, which the layouts count on. The user's come back after."""
    with mpl.rc_context(_STYLE):
        yield


class Sheet(Figure):
    """A figure that keeps its looks and finds its fonts, whoever saves or shows it.

    Build it under `house_style`. A legend or a caption adds its own height.
    """

    def __init__(self, width: float, height: float, dpi: float = 110) -> None:
        super().__init__((width / 72, height / 72), dpi, layout="constrained")
        self._legend_height = self._caption_height = 0.0

    @property
    def width(self) -> float:
        return 72 * self.get_figwidth()

    @property
    def height(self) -> float:
        return 72 * self.get_figheight()

    def add_legend(self, entries: Mapping[str, Artist]) -> None:
        """Above the figure, in as many columns as fit."""
        if not entries:
            return
        mark_width, room = 54, self.width - 14
        labels = [wrap(label, room / 2 - mark_width) for label in entries]
        widths = np.array([text_width(label) + mark_width for label in labels])
        columns = min(len(labels), 8)
        while columns > 1 and sum(map(max, np.array_split(widths, columns))) > room:
            columns -= 1
        heights = np.array([text_height(label) + 4 for label in labels])
        self._legend_height = max(map(sum, np.array_split(heights, columns))) + 7
        self.set_figheight((self.height + self._legend_height) / 72)
        # Matplotlib 3.8 drops an entry whose label starts with "_", so the labels go in afterwards.
        handles, blanks = list(entries.values()), ["entry"] * len(entries)
        legend = self.legend(
            handles, blanks, loc="outside upper center", ncols=columns, handlelength=2.8
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)

    def add_caption(self, caption: str) -> None:
        """Below the figure, what its marks and blanks mean."""
        if text := wrap(caption, self.width - 30):
            self.supxlabel(text, size=SIZE, color="0.3")
            self._caption_height = text_height(text) + 7
            self.set_figheight((self.height + self._caption_height) / 72)

    def fix_margins(self, left: float, right: float, top: float, bottom: float) -> None:
        """For a video's frames, which constrained layout would slow down and shift about."""
        self.set_layout_engine(None)
        top, bottom = top + self._legend_height, bottom + self._caption_height
        self.subplots_adjust(
            left / self.width, bottom / self.height, 1 - right / self.width, 1 - top / self.height
        )

    def add_board(self) -> Axes:
        """Unseen axes over the whole figure, in points from its top left corner."""
        self.set_layout_engine(None)
        board = self.add_axes((0, 0, 1, 1), xlim=(0, self.width), ylim=(self.height, 0))
        board.set(xticks=[], yticks=[], frame_on=False)
        return board

    def draw(self, renderer: Any) -> None:
        with house_style(), _fonts_for(self):
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        with house_style(), _fonts_for(self):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain `Figure` only once pyplot has been used."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def symbol(marker: str, colour: Any, **style: Any) -> Line2D:
    """For a legend."""
    return Line2D([], [], ls="", marker=marker, color=colour, ms=7, **style)


def pixels(figure: Figure) -> Array:
    """(height, width, 3): the figure in RGB."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


@house_style()
def save(figure: Figure, path: Path) -> None:
    """Write the figure to `path`, and as a PDF beside it. Equal figures give equal bytes."""
    if path.suffix != ".pdf":
        figure.savefig(path)
        figure.set_layout_engine(None)  # laid out once is enough
    figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})


@contextmanager
def _fonts_for(figure: Figure) -> Iterator[None]:
    """Fall back on installed fonts for names in scripts that the usual font lacks."""
    texts = figure.findobj(Text)
    characters = "".join(text.get_text() for text in texts)
    foreign = frozenset(character for character in characters if not character.isascii())
    families, missing = _covering(foreign)
    if families:
        for text in texts:  # ticks are still blank; few such fonts have a bold face
            if text.get_fontweight() == "normal" or not text.get_text().isascii():
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    if missing:
        warnings.warn(
            f"matplotlib knows no font for {missing:.20}; install one, and delete the font list in "
            f"{mpl.get_cachedir()}",
            stacklevel=1,
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@lru_cache(maxsize=16)
def _covering(characters: frozenset[str]) -> tuple[list[str], str]:
    """Fonts for the characters that the usual one lacks, and those that none has."""
    families = []
    usual_font = font_manager.get_font(
        font_manager.findfont(font_manager.FontProperties(family=[FONT]))
    )
    missing = set(map(ord, characters)) - usual_font.get_charmap().keys()
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if missing and font.style == "normal" and not font.name.startswith("Last Resort"):
            with suppress(OSError, RuntimeError):  # removed since it was listed
                if covered := missing & font_manager.get_font(font.fname).get_charmap().keys():
                    families.append(font.name)
                    missing -= covered
    return families, "".join(map(chr, sorted(missing)))
