"""What all figures share. They need no display and leave pyplot's state alone."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from maint_envs.base import Array
from maint_envs.figures.text import FONT

BLUE, GREEN, RED, GREY = "#0072B2", "#009E73", "#D55E00", "#E4E4E4"
INK = "#333333"
_LOOKS = (
    "axes",
    "figure",
    "font",
    "grid",
    "image",
    "legend",
    "lines",
    "patch",
    "text",
    "xtick",
    "ytick",
)


@contextmanager
def house_style() -> Iterator[None]:
    """Matplotlib's own defaults, which the layouts count on. The user's come back after."""
    defaults: Any = {
        key: mpl.rcParamsDefault[key] for key in mpl.rcParamsDefault if key.startswith(_LOOKS)
    }
    with mpl.rc_context(defaults | {"font.family": [FONT]}):
        yield


class Sheet(Figure):
    """A figure that keeps its looks and finds its fonts, whoever saves or shows it.

    Build it under `house_style`.
    """

    def draw(self, renderer: Any) -> None:
        with house_style(), _fonts_for(self):
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        with _for_print(self):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain `Figure` only once pyplot has been used."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def pixels(figure: Figure) -> Array:
    """(height, width, 3): the figure in RGB."""
    canvas = FigureCanvasAgg(figure)
    with _fonts_for(figure):
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def save(figure: Figure, path: Path) -> None:
    """Write the figure to `path`, and as a PDF beside it. Equal figures give equal bytes."""
    with _for_print(figure):
        if path.suffix != ".pdf":
            figure.savefig(path)
        figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})


@contextmanager
def _for_print(figure: Figure) -> Iterator[None]:
    """Journals refuse matplotlib's usual Type 3 fonts; 42 is TrueType."""
    with _fonts_for(figure), mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        yield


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

    def lacking(wanted: set[int], file: str) -> set[int]:
        return wanted - font_manager.get_font(file).get_charmap().keys()

    families = []
    usual_font = font_manager.findfont(font_manager.FontProperties(family=[FONT]))
    missing = lacking(set(map(ord, characters)), usual_font)
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if missing and font.style == "normal" and not font.name.startswith("Last Resort"):
            with suppress(OSError, RuntimeError):  # removed since it was listed
                still_missing = lacking(missing, font.fname)
                if still_missing != missing:
                    families.append(font.name)
                    missing = still_missing
    return families, "".join(map(chr, sorted(missing)))
