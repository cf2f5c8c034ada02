"""A column of records, and the rule that its cells must have just one reading."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, product
from typing import Any, NoReturn

import numpy as np

from maint_envs.base import Bools, Floats, InputError, Ints

Parser = Callable[[Any], float]  # of one cell; its ValueError gives the cause
Reading = dict[str, Floats]  # by role, (records,); NaN where a cell is empty

MERGED, UNCALCULATED = "#MERGED!", "#FORMULA!"  # stand for cells that have no value of their own
_CAUSES = {
    MERGED: "the cell is merged with another; unmerge them, and fill in each",
    UNCALCULATED: "its formula has no stored value; recalculate in a spreadsheet, and save",
}
_ERROR = re.compile(r"#\D\S*[!?]|#N[/.]?[ABDV]|#SPILL|##+|Err:\d+")  # in any language of Excel
_NOTHING = {"", "na", "n/a", "nan", "nat", "<na>", "null", "none", "-", "\u2013", "\u2014"}
_INFINITY = re.compile(r"\+?(\.?inf|infinity|infinite|\N{INFINITY})", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\xad"))


def tidied(cell: Any) -> str:
    """As text, without what a spreadsheet or a keyboard may have added."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = str(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE)
    text = " ".join(text.split()).removeprefix("'")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def is_blank(cell: Any) -> bool:
    return tidied(cell).lower() in _NOTHING


def is_error(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell.strip()))


@dataclass(frozen=True)
class Column:
    """`rows` is (records,), and numbers them as a spreadsheet would."""

    name: str
    cells: Sequence[Any]
    rows: Ints

    def refuse(self, record: int, cause: str) -> NoReturn:
        cell = tidied(self.cells[record])
        quoted = f"{cell!r:.60}" if cell else "is empty"
        raise InputError(f"row {self.rows[record]}: {self.name} {quoted}: {cause}")

    def refuse_any(self, is_bad: Bools, cause: str) -> None:
        if is_bad.any():
            first, *others = np.flatnonzero(is_bad)[:7].tolist()
            listed = ", ".join(map(str, self.rows[others[:5]])) + ", ..." * (len(others) > 5)
            self.refuse(first, f"{cause} (see also row {listed})" if others else cause)

    def refuse_errors(self) -> None:
        for cell in filter(is_error, dict.fromkeys(self.cells)):
            cause = _CAUSES.get(cell, "that is a spreadsheet's error; put the value in its place")
            self.refuse_any(self.holds({cell}), cause)

    def holds(self, cells: set[Any]) -> Bools:
        return np.fromiter(map(cells.__contains__, self.cells), bool)

    def only(self, is_kept: Bools) -> "Column":
        return Column(self.name, list(compress(self.cells, is_kept)), self.rows[is_kept])

    def without_infinity(self) -> tuple["Column", Bools]:
        """With a blank for each cell that says infinity; and (records,) which those are."""
        unusual = (cell for cell in set(self.cells) if not str(cell)[-1:].isdigit())
        endless = {cell for cell in unusual if _INFINITY.fullmatch(tidied(cell))}
        cells = ["" if cell in endless else cell for cell in self.cells]
        return replace(self, cells=cells), self.holds(endless)

    def parsed(self, parse: Parser) -> Floats:
        values = dict.fromkeys(self.cells, 0.0)
        causes: dict[Any, str] = {}
        for cell in values:
            try:
                values[cell] = parse(cell)
            except ValueError as error:
                causes[cell] = str(error)
                if len(causes) > 6:
                    break
        if causes:
            self.refuse_any(self.holds(set(causes)), next(iter(causes.values())))
        return np.fromiter(map(values.__getitem__, self.cells), float, len(self.cells))


def only_reading(columns: Mapping[str, Column], parsers: Mapping[str, Parser]) -> Reading:
    """That of all parsers which can read every cell. Each is named by the flag that chooses it."""
    possible, refusals = {}, {}
    for flag, parse in parsers.items():
        try:
            possible[flag] = {role: column.parsed(parse) for role, column in columns.items()}
        except InputError as error:
            refusals[str(error)] = f"with {flag}, {error}"
    if not possible:
        raise InputError("\n".join(refusals.values() if len(refusals) > 1 else refusals))
    first, *others = possible.values()
    for other, (role, values) in product(others, first.items()):
        columns[role].refuse_any(
            (values != other[role]) & ~np.isnan(values),
            f"it has two readings; say {' or '.join(possible)}",
        )
    return first
