"""Rows of cells from a text file or a workbook, as people save them."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from maint_envs.base import InputError, choose
from maint_envs.files import read_bytes, read_text

MAX_BYTES = 2**28
TITLE_ROWS = 100  # the most that may stand above the header
_MAX_UNPACKED, _MAX_CELLS = 2**30, 10**8  # of a workbook
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # xlsx or ods; xls
_SEPARATORS = ",;\t| "

Row = Sequence[Any]
Rating = Callable[[Row], int]  # how much a row looks like the header; 0 for not at all


class Sheet(NamedTuple):
    """`header` is the place of that row in `rows`, or None. A workbook has no `separator`."""

    rows: list[Row]
    header: int | None
    separator: str = ""


def read_sheet(path: Path, rate: Rating, name: str | None) -> Sheet:
    """The separator, or the workbook's sheet, is the one under which a header is found."""
    contents = read_bytes(path, MAX_BYTES)
    if contents.startswith(_WORKBOOKS):
        return _from_workbook(path, contents, rate, name)
    if name is not None:
        raise InputError(f"{path}: it is a text file, so it has no sheets; leave out --sheet")
    del contents
    text = read_text(path, MAX_BYTES).rstrip("\x1a\x00")  # old programs mark the end so
    top = text.split("\n", TITLE_ROWS)[:TITLE_ROWS]

    def fitness(separator: str) -> tuple[int, int]:
        """A space parts the words of any title, so it must do better than the rest to count."""
        rows = [next(_parsed(line[:10_000], separator, strict=False), []) for line in top]
        return max(map(rate, rows)), 0 if separator == " " else max(map(len, rows))

    separator = max(_SEPARATORS, key=fitness)
    rows: list[Row] = []
    try:
        rows.extend(map(tuple, _parsed(text, separator, strict=True)))
    except csv.Error as error:
        raise InputError(f"{path}: row {len(rows) + 1}: {error}; is a quote left open?") from None
    return Sheet(rows, _header(rows, rate), separator)


def _parsed(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _header(rows: list[Row], rate: Rating) -> int | None:
    ratings = [rate(row) for row in islice(rows, TITLE_ROWS)]
    return ratings.index(max(ratings)) if any(ratings) else None


def _from_workbook(path: Path, contents: bytes, rate: Rating, name: str | None) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if contents.startswith(_WORKBOOKS[0]):
            _check_size(path, contents)
        book = CalamineWorkbook.from_filelike(io.BytesIO(contents))
        sheets = {}
        for title in [choose("sheet", name, book.sheet_names)] if name else book.sheet_names:
            rows: Any = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            sheets[title] = Sheet(rows, _header(rows, rate))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a workbook that can be read: {error}") from None
    titles = [title for title, sheet in sheets.items() if sheet.header is not None]
    if len(titles) > 1:
        raise InputError(
            f"{path}: several sheets have records: {', '.join(titles)}; choose one with --sheet"
        )
    return sheets[titles[0]] if titles else next(iter(sheets.values()), Sheet([], None))


def _check_size(path: Path, contents: bytes) -> None:
    """A sheet is held whole, out to its furthest cell."""
    with zipfile.ZipFile(io.BytesIO(contents)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
            raise InputError(f"{path}: it unpacks to more than 1 GiB; save the records as CSV")
        for entry in archive.namelist():
            with archive.open(entry) as part:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
            columns = corner and sum(26**n * (c - 64) for n, c in enumerate(corner[1][::-1]))
            if corner and columns and columns * int(corner[2]) > _MAX_CELLS:
                cell = (corner[1] + corner[2]).decode()
                raise InputError(f"{path}: a sheet reaches to cell {cell}; save the records as CSV")
