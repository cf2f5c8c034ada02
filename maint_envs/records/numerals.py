"""Numbers with either decimal mark, and with or without a separator of thousands."""

import math
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import time, timedelta
from functools import partial
from typing import Any

from maint_envs.base import Floats, InputError
from maint_envs.records.columns import Column, is_blank, tidied

_MOST_PARTS = 10**12
_OTHER = {".": ",", ",": "."}
_UNITS = (
    *("s|sec|second", "min|minute", "h|hr|hour", "d|day", "w|wk|week", "mo|month", "a|y|yr|year"),
    *("km|kilometre|kilometer", "mi|mile", "cycle"),
)
_EITHER = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE])")  # such as 1,234


def _telling(mark: str) -> re.Pattern[str]:
    """Finds a number that makes sense only if this is the decimal mark."""
    own, other = re.escape(mark), re.escape(_OTHER[mark])
    ways = (
        rf"{own}(\d{{1,2}}|\d{{4,}}|\d+[eE][-+]?\d+)(?![\d.,])",  # 12.5
        rf"(?<![\d.,])(0?|\d{{4,}}){own}\d{{3}}(?![\d.,])",  # 0.125 and 1234.567
        rf"{other}\d{{2,3}}[.,]\d",  # 1,234.5 and 1,234,567
    )
    return re.compile("|".join(ways))


def _spelling(mark: str) -> re.Pattern[str]:
    group = f"[{_OTHER[mark]} '\u2019]"
    whole = rf"\d*|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}"
    return re.compile(rf"[-+]?({whole})({re.escape(mark)}\d*)?([eE][-+]?\d+)?", re.ASCII)


_TELLING = {mark: _telling(mark) for mark in _OTHER}
_SPELLING = {mark: _spelling(mark) for mark in _OTHER}


def decimal_mark(columns: Sequence[Column], separator: str) -> str:
    """The one that the numbers show, or InputError if they could be read in two ways."""
    texts = ["\n".join(c for c in column.cells if isinstance(c, str)) for column in columns]
    used = [mark for mark in _OTHER if any(mark in text for text in texts)]
    if not used or (used == ["."] and not separator):
        return "."
    for mark in _OTHER:  # if both are told, reading refuses the numbers with the comma
        if any(_TELLING[mark].search(text) for text in texts):
            return mark
    has_whole_numbers = re.search(r"^ *[1-9]\d* *$", texts[0], re.MULTILINE)
    for column in columns:
        for record, cell in enumerate(column.cells):
            if isinstance(cell, str) and (number := _EITHER.search(cell)):
                small, large = number[0].replace(",", "."), re.sub("[.,]", "", number[0])
                cause = f"is it {small} or {large}? Say --decimal point or --decimal comma"
                if used == ["."] and separator == ",":  # by convention, a point is decimal here
                    if not has_whole_numbers:
                        return "."
                elif used != ["."] or separator == ";" or has_whole_numbers:
                    column.refuse(record, cause)
                warnings.warn(
                    f"row {column.rows[record]}: {number[0]} is read with a decimal point; if it "
                    f"is {large}, say --decimal comma",
                    stacklevel=1,
                )
                return "."
    return "."


def check_one_unit(columns: Sequence[Column]) -> None:
    """Titles may state units, as `time (h)` does."""
    by_unit = {
        unit: column.name
        for column in columns
        for unit in _UNITS
        if re.search(rf"([(\[]|[_ ]in[_ ]) ?({unit})s?\b", column.name.lower())
    }
    if len(by_unit) > 1:
        raise InputError(f"{' and '.join(by_unit.values())} differ in unit; give all ages in one")


def mark_named(name: str) -> str:
    marks = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}
    if name.lower() not in marks:
        raise InputError(f"--decimal is point or comma, not {name!r:.40}")
    return marks[name.lower()]


def ages_in(column: Column, mark: str) -> Floats:
    """(records,) NaN where there is none."""
    ages = column.parsed(partial(_number, mark))
    column.refuse_any(ages < 0, "an age cannot be negative")
    column.refuse_any((ages > 1e100) | ((ages > 0) & (ages < 1e-100)), "that is not an age")
    return ages


def counts_in(column: Column, mark: str) -> Floats:
    """(records,) how many parts each stands for."""

    def count(cell: Any) -> float:
        with suppress(ValueError):
            if (number := _number(mark, cell)).is_integer() and 0 <= number <= _MOST_PARTS:
                return number
        raise ValueError(
            f"a count of parts is a whole number from 0 to {_MOST_PARTS:,}. If this column holds "
            "something else, say --count none"
        )

    return column.parsed(count)


def _number(mark: str, cell: Any) -> float:
    if isinstance(cell, str):
        if cell.isascii() and cell.replace(mark, "", 1).isdigit():
            return float(cell.replace(mark, "."))
    elif isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, time | timedelta):
        raise ValueError("give an age as a plain number, not as a time or a duration")
    if is_blank(cell):
        return math.nan
    text = tidied(cell).replace("\N{MINUS SIGN}", "-")
    if not (_SPELLING[mark].fullmatch(text) and re.match(r"[-+.,]*\d", text)):
        if _SPELLING[_OTHER[mark]].fullmatch(text):
            raise ValueError(f"the other numbers, or --decimal, have {mark!r} as the decimal mark")
        raise ValueError(
            "it is not a number. Write ages with no unit; for dates, use --installed and --removed"
        )
    return float(re.sub(f"[{_OTHER[mark]} '\u2019]", "", text).replace(mark, "."))
