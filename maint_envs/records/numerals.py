"""Ages and counts, with either decimal mark. The mark is never guessed."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

from maint_envs.base import choose
from maint_envs.records.columns import Column, Reading, is_blank, only_reading, tidied

_MOST_PARTS = 10**12
_STYLES = {"point": (".", ",", "en"), "comma": (",", ".", "de")}  # mark, thousands, and locale


def numbers_in(columns: Mapping[str, Column], decimal: str | None) -> Reading:
    styles = list(_STYLES)
    if decimal is not None:
        decimal = {".": "point", "dot": "point", ",": "comma"}.get(decimal.lower(), decimal)
        styles = [choose("decimal mark", decimal, _STYLES)]
    parsers = {f"--decimal {style}": partial(_number, *_STYLES[style]) for style in styles}
    numbers = only_reading(columns, parsers)
    for role, values in numbers.items():
        if role == "count":
            columns[role].refuse_any(
                ~((values >= 0) & (values <= _MOST_PARTS) & (values == values.round())),
                f"a count of parts is a whole number from 0 to {_MOST_PARTS:,}. If this column "
                "holds something else, say --count none",
            )
        else:
            columns[role].refuse_any(values < 0, "an age cannot be negative")
            is_extreme = (values > 1e100) | ((values > 0) & (values < 1e-100))
            columns[role].refuse_any(is_extreme, "that is not an age")
    return numbers


def _number(mark: str, thousands: str, locale: str, cell: Any) -> float:
    if isinstance(cell, str):
        if cell.replace(mark, "", 1).isdecimal():
            return float(cell.replace(mark, "."))
    elif isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell)
    if is_blank(cell):
        return math.nan
    from babel.numbers import parse_decimal

    text = re.sub("[ '\u2019]", thousands, tidied(cell))
    with suppress(ValueError, ArithmeticError):
        if (number := parse_decimal(text, locale, strict=True)).is_finite():
            return float(number)
    raise ValueError(
        "it is not a number. Write one with no unit; for dates, use --installed and --removed"
    )
