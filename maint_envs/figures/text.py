"""Measuring and fitting text, so that a layout can keep labels apart. Lengths are in points."""

import math
import unicodedata
from functools import cache

import numpy as np
from matplotlib import font_manager
from matplotlib.textpath import text_to_path

FONT = "DejaVu Sans"  # comes with matplotlib
SIZE, LINE = 9, 12  # of the font, and the room for a line
_UNKNOWN_WIDTH = 1.2  # of the font's size, for a character from another font
_HINTING = 1.06  # a raster image may widen text by this much


def text_width(*texts: str) -> float:
    """Of the longest line in any of them."""
    return max(sum(map(_advance, line)) for line in "\n".join(texts).split("\n"))


def text_height(text: str) -> float:
    return LINE * (text.count("\n") + 1)


def wrap(text: str, width: float, most: float = math.inf) -> str:
    """Users' text as at most this many lines that fit, and kept from being read as mathematics."""
    lines: list[str] = []
    rest = " ".join(text.split())
    while len(lines) < most - 1 and text_width(rest) > width:
        end = max(_fitting(rest, width), 1)
        space = rest.rfind(" ", 0, end + 1)
        end = space if space > 0 else end
        lines.append(rest[:end])
        rest = rest[end:].lstrip()
    if text_width(rest) > width:  # the middle gives way, as names often differ only at their ends
        half = (width - text_width("…")) / 2
        rest = f"{rest[: _fitting(rest, half)]}…{rest[len(rest) - _fitting(rest[::-1], half) :]}"
    return "\n".join([*lines, rest]).replace("$", r"\$")


def _fitting(text: str, width: float) -> int:
    """How many of the first characters fit."""
    return int(np.searchsorted(np.cumsum(list(map(_advance, text))), width, side="right"))


@cache
def _advance(character: str) -> float:
    """A character's width."""
    if unicodedata.combining(character):
        return 0.0
    font = font_manager.FontProperties(family=[FONT], style="normal", weight="normal", size=100)
    if ord(character) not in font_manager.get_font(font_manager.findfont(font)).get_charmap():
        return SIZE * _UNKNOWN_WIDTH
    framed, frame = (
        text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
        for text in (f"|{character}|", "||")
    )
    return SIZE * _HINTING * (framed - frame) / 100
