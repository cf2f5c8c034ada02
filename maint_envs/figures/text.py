"""Measuring and fitting text, so that a layout can keep labels apart. Lengths are in points."""

import unicodedata
from collections.abc import Sequence
from functools import cache

import numpy as np
from matplotlib import font_manager
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from maint_envs.base import Floats

FONT = "DejaVu Sans"  # comes with matplotlib
_UNKNOWN_WIDTH = 1.2  # of the font's size, for a character from another font
_HINTING = 1.06  # a raster image may widen text by this much


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def text_width(text: str, size: float) -> float:
    """Of the longest line."""
    return size * max(sum(map(_advance, line)) for line in text.split("\n"))


def shorten(text: str, width: float, size: float) -> str:
    """One line that fits. The middle gives way, since names often differ only at their ends."""
    text = " ".join(text.split())
    if text_width(text, size) <= width:
        return text
    half = (width - text_width("…", size)) / 2
    tail = text[::-1][: _fitting(text[::-1], half, size)][::-1]
    return f"{text[: _fitting(text, half, size)]}…{tail}"


def wrap(text: str, width: float, size: float, most: int = 3) -> list[str]:
    """At most this many lines that fit, broken at spaces where there are any."""
    lines: list[str] = []
    rest = " ".join(text.split())
    while len(lines) < most - 1 and text_width(rest, size) > width:
        end = max(_fitting(rest, width, size), 1)
        space = rest.rfind(" ", 0, end + 1)
        end = space if space > 0 else end
        lines.append(rest[:end])
        rest = rest[end:].lstrip()
    return [*lines, shorten(rest, width, size)]


def amount(value: float) -> str:
    """A figure to three digits, or in whole units if it is large."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def percent(share: float) -> str:
    """Never rounded to none or to all."""
    if 1e-9 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1 - 1e-9:
        return ">99.9%"
    return f"{share:z.1%}".replace(".0%", "%")


def number_ticks(
    low: float, high: float, room: float, size: float, *, whole: bool = False, upright: bool = False
) -> tuple[Floats, list[str]]:
    """Round values from `low` to `high`, whose labels fit in `room`, or above each other."""
    for bins in (8, 6, 4, 3, 2, 1):
        locator = MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1)
        values = np.asarray(locator.tick_values(low, high))
        values = values[(values >= low) & (values <= high)]
        labels = [f"{value:z,.9g}" for value in values]
        if len(values) < 2:
            break
        spacing = room * (values[1] - values[0]) / (high - low)
        if size + (size if upright else widest(labels, size)) <= spacing:
            break
    return values, labels


def widest(labels: Sequence[str], size: float) -> float:
    return max((text_width(label, size) for label in labels), default=0)


def _fitting(text: str, width: float, size: float) -> int:
    """How many of the first characters fit."""
    return int(np.searchsorted(size * np.cumsum(list(map(_advance, text))), width, side="right"))


@cache
def _advance(character: str) -> float:
    """A character's width, as a share of the font's size."""
    if unicodedata.combining(character):
        return 0.0
    font = font_manager.FontProperties(family=[FONT], style="normal", weight="normal", size=100)
    if ord(character) not in font_manager.get_font(font_manager.findfont(font)).get_charmap():
        return _UNKNOWN_WIDTH
    framed, frame = (
        text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
        for text in (f"|{character}|", "||")
    )
    return _HINTING * (framed - frame) / 100
