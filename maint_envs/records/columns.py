"""Finding the columns of a table of records."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NoReturn

import numpy as np

from maint_envs.base import Bools, Floats, InputError, Ints, choose, unknown
from maint_envs.records.sheets import Row, Sheet

NO_COLUMN = "none"
USUAL_NAMES = {  # of each role; the first comes before the others
    "time": ("time", "age", "duration", "lifetime"),
    "event": ("event", "failed", "failure", "status"),
    "entry": ("entry", "entry age", "entry time", "entry date"),
    "last_working": ("last working", "last seen working", "last seen", "last ok", "last good"),
    "count": ("count", "quantity"),
    "component": ("component",),
    "installed": (
        "installed",
        "installation",
        "install date",
        "installation date",
        "date installed",
    ),
    "removed": ("removed", "removal", "removal date", "date removed"),
}
_OF_PARTS = re.compile(r" ?[(\[](parts|pieces|pcs|units|items) ?[)\]]$")
_NOTHING = {
    "",
    "na",
    "n/a",
    "nan",
    "nat",
    "<na>",
    "null",
    "none",
    "-",
    "\N{EN DASH}",
    "\N{EM DASH}",
}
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


def flag_for(role: str) -> str:
    return f"--{role.replace('_', '-')}"


@dataclass(frozen=True)
class Column:
    """`rows` is (records,), and numbers them as a spreadsheet would."""

    name: str
    cells: Sequence[Any]
    rows: Ints

    def refuse(self, record: int, cause: str) -> NoReturn:
        cell = tidied(self.cells[record])
        shown = f"{cell!r:.60}" if cell else "is empty"
        raise InputError(f"row {self.rows[record]}: {self.name} {shown}: {cause}")

    def refuse_any(self, is_bad: Bools, cause: str) -> None:
        if is_bad.any():
            first, *others = np.flatnonzero(is_bad)[:7].tolist()
            listed = ", ".join(map(str, self.rows[others[:5]])) + ", ..." * (len(others) > 5)
            self.refuse(first, f"{cause} (see also row {listed})" if others else cause)

    def only(self, is_kept: Bools) -> "Column":
        return Column(self.name, list(compress(self.cells, is_kept)), self.rows[is_kept])

    def without_infinity(self) -> tuple["Column", Bools]:
        """With a blank for each cell that says infinity; and (records,) which those are."""
        unusual = (cell for cell in set(self.cells) if not str(cell)[-1:].isdigit())
        endless = {cell for cell in unusual if _INFINITY.fullmatch(tidied(cell))}
        cells = ["" if cell in endless else cell for cell in self.cells]
        return replace(self, cells=cells), np.fromiter(map(endless.__contains__, self.cells), bool)

    def parsed(self, parse: Callable[[Any], float]) -> Floats:
        """(records,) by a function of one cell, whose ValueError gives the cause."""
        values = dict.fromkeys(self.cells, 0.0)
        causes: dict[Any, str] = {}
        for cell in values:
            try:
                values[cell] = parse(cell)
            except ValueError as error:
                causes[cell] = str(error)
        if causes:
            is_bad = np.fromiter(map(causes.__contains__, self.cells), bool)
            self.refuse_any(is_bad, next(iter(causes.values())))
        return np.fromiter(map(values.__getitem__, self.cells), float, len(self.cells))


class Roles:
    """Which column is which: as the user says, or else by its name."""

    def __init__(self, named: Mapping[str, str]) -> None:
        self.named = {
            choose("role of a column", role, USUAL_NAMES): name for role, name in named.items()
        }

    def rate(self, header: Row) -> int:
        """How many roles a row names, if it names a time or an installation."""
        roles = self._candidates(header)
        return len(roles) if roles.keys() & {"time", "installed"} else 0

    def places(self, header: Row) -> dict[str, int]:
        titles, roles = [tidied(cell) for cell in header], self._candidates(header)
        for role, name in self.named.items():
            if role not in roles and name.lower() != NO_COLUMN:
                raise InputError(f"{flag_for(role)}: {unknown('column', name, titles)}")
        if "time" in roles and not self.named.keys() & {"installed", "removed"}:
            unread = {"installed", "removed"}
        else:
            unread = {"time"} if "installed" in roles else set()
        roles = {role: places for role, places in roles.items() if role not in unread}
        for role, places in roles.items():
            if len(places) > 1:
                numbers = " and ".join(f"{place + 1} ({titles[place]!r})" for place in places)
                raise InputError(
                    f"columns {numbers} could each be `{role}`; rename one, or choose with "
                    f"{flag_for(role)}"
                )
        needed = ["removed" if "installed" in roles else "time"]
        needed += ["event"] * (self.named.get("event", "").lower() != NO_COLUMN)
        for role in needed:
            if role not in roles:
                raise InputError(_missing(role, titles))
        read = {places[0] for places in roles.values()}
        if others := [title for place, title in enumerate(titles) if title and place not in read]:
            warnings.warn(f"these columns are not read: {', '.join(others):.300}", stacklevel=1)
        return {role: places[0] for role, places in roles.items()}

    def _candidates(self, header: Row) -> dict[str, list[int]]:
        titles = [_plain(cell) for cell in header]
        without_units = [re.sub(r" ?[(\[].*| in \w+$", "", title) for title in titles]
        claimed = set(map(_plain, self.named.values()))
        roles = {}
        tries: list[tuple[list[str], Sequence[str]]]  # titles, and the names to look for
        for role, usual in USUAL_NAMES.items():
            if role in self.named:
                tries = [(row, [_plain(self.named[role])]) for row in (titles, without_units)]
            else:
                pairs = zip(titles, without_units, strict=True)
                free = ["" if claimed & {full, bare} else bare for full, bare in pairs]
                if role == "count":  # a "quantity in stock" or a "count (cycles)" is another thing
                    of_parts = [_OF_PARTS.sub("", title) for title in titles]
                    free = [bare * (bare == of_parts[n]) for n, bare in enumerate(free)]
                tries = [(free, usual[:1]), (free, usual)]
            matches = ([n for n, title in enumerate(row) if title in names] for row, names in tries)
            if places := next(filter(None, matches), None):
                roles[role] = places
        return roles


def _plain(title: Any) -> str:
    return re.sub(r"[\s_.-]+", " ", tidied(title).casefold()).strip(" #*:\"'")


def _missing(role: str, titles: Sequence[str]) -> str:
    advice = {
        "time": "or give dates with --installed and --removed",
        "event": f"or say --event {NO_COLUMN} if every life in the records ended in a failure",
        "removed": "or give ages with --time",
    }
    return (
        f"there is no column `{role}`; name it with {flag_for(role)}, {advice[role]}. The columns "
        f"are: {', '.join(titles):.300}"
    )


def columns_of_sheet(sheet: Sheet, roles: Roles) -> dict[str, Column]:
    """Empty rows, comments and repeats of the header hold no record. Any other row must."""
    if sheet.header is None:
        filled = [row for row in sheet.rows[:100] if any(map(tidied, row))]
        if not filled:
            raise InputError("it is empty")
        roles.places(max(filled, key=lambda row: sum(map(bool, row))))  # raises
    assert sheet.header is not None
    header = sheet.rows[sheet.header]
    places = roles.places(header)
    width = 1 + max(place for place, title in enumerate(header) if tidied(title))
    key = places.get("time", places.get("installed", 0))
    records, numbers, skipped = [], [], []
    for number, row in enumerate(sheet.rows[sheet.header + 1 :], start=sheet.header + 2):
        is_plain = len(row) == width and str(row[key])[:1].isdigit()
        if not is_plain:
            texts = [text for text in map(tidied, row) if text]
            if not texts:
                continue
            is_comment = len(texts) == 1 and texts[0].startswith("#")
            if is_comment or list(map(_plain, row)) == list(map(_plain, header)):
                skipped.append(number)
                continue
            if any(map(tidied, row[width:])):
                raise InputError(
                    f"row {number} has {len(row)} cells, but the header has {width}; put quotes "
                    f"around a value that holds the separator"
                )
            row = (*row, *[""] * width)
        records.append(row)
        numbers.append(number)
    if skipped:
        listed = ", ".join(map(str, skipped))
        warnings.warn(
            f"rows with a comment or the header are passed over: {listed:.200}", stacklevel=1
        )
    rows = np.array(numbers, int)
    return {
        role: Column(tidied(header[place]), [row[place] for row in records], rows)
        for role, place in places.items()
    }


def columns_of_mapping(table: Any, roles: Roles) -> dict[str, Column]:
    """From a dictionary of columns or a data frame. Its rows count from 1."""
    names, columns = list(table.keys()), {}
    for role, place in roles.places(names).items():
        values = np.asarray(table[names[place]])
        if values.ndim != 1 or values.dtype.kind == "m":
            raise InputError(f"{names[place]}: a column is one list of numbers, dates or words")
        cells = values.astype("datetime64[s]") if values.dtype.kind == "M" else values
        columns[role] = Column(str(names[place]), cells.tolist(), 1 + np.arange(len(values)))
    if len({len(column.cells) for column in columns.values()}) > 1:
        raise InputError("the columns differ in length")
    return columns
