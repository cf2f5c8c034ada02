"""The columns of a text file, a workbook or a data frame, as people save them."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from maint_envs.base import InputError
from maint_envs.files import read_bytes, read_text
from maint_envs.records.columns import MERGED, Column, is_error, tidied

MAX_BYTES = 2**28
_TITLE_ROWS = 100  # the header is among so many
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # xlsx or ods; xls
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|average|mean):?", re.IGNORECASE)

Row = Sequence[Any]
Rating = Callable[[Row], int]  # how much a row looks like the header; 0 for not at all


def table_of_mapping(table: Any) -> list[Column]:
    """From a dictionary of columns or a data frame. Its rows count from 1."""
    columns = []
    for name, values in table.items():
        array: Any = np.ma.asarray(values, None if hasattr(values, "dtype") else object)
        if array.ndim != 1:
            raise InputError(f"{name}: a column is one list of numbers, dates or words")
        if array.dtype.kind in "mM":  # in nanoseconds they would be listed as plain numbers
            array = array.astype(f"{array.dtype.kind}8[s]")
        columns.append(Column(tidied(name), array.tolist(), 1 + np.arange(len(array))))
    if len({len(column.cells) for column in columns}) > 1:
        raise InputError("the columns differ in length")
    return columns


def table_of_file(
    path: Path, rate: Rating, sheet: str | None, encoding: str | None
) -> list[Column]:
    """The separator, or the workbook's sheet, is the one under which a header is found."""
    if (contents := read_bytes(path, MAX_BYTES)).startswith(_WORKBOOKS):
        from maint_envs.records.workbooks import rows_of_workbook  # its libraries are slow to load

        rows = rows_of_workbook(contents, sheet, lambda rows: any(map(rate, rows[:_TITLE_ROWS])))
        return _columns(rows, rate)
    if sheet is not None:
        raise InputError("it is a text file, so it has no sheets; leave out --sheet")
    text = read_text(path, MAX_BYTES, encoding).rstrip("\x1a\x00")  # old programs mark the end so
    top = text.split("\n", _TITLE_ROWS)[:_TITLE_ROWS]

    def fitness(separator: str) -> tuple[int, int]:
        """A space parts the words of any title, so it counts only where nothing else may."""
        lines = [line for line in top if separator != " " or not re.search("[,;\t|]", line)]
        rows = [next(_parsed(line[:10_000], separator, strict=False), []) for line in lines]
        return max(map(rate, rows), default=0), 0 if separator == " " else max(map(len, rows))

    separator = max(",;\t| ", key=fitness)
    rows = []
    try:
        rows.extend(_parsed(text, separator, strict=True))
    except csv.Error as error:
        raise InputError(f"row {len(rows) + 1}: {error}; is a quote left open?") from None
    return _columns(rows, rate, is_aligned=separator == " ")


def _parsed(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    if separator == " ":
        text = re.sub(r"(?m)(?<! ) +$", "", text)
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _columns(rows: Sequence[Row], rate: Rating, is_aligned: bool = False) -> list[Column]:
    """Empty rows, comments and repeats of the header hold no record. Any other row must."""
    top = rows[:_TITLE_ROWS]
    if not any(tidied(cell) for row in top for cell in row):
        raise InputError("it is empty")
    # The first row that names two roles, so that no earlier table is taken for a title.
    ratings = [min(rate(row), 2) or -1 / (1 + sum(map(bool, row))) for row in top]
    start = ratings.index(max(ratings)) + 1
    header = list(map(tidied, rows[start - 1]))
    width, titles = len(header), [title.casefold().lstrip("# ") for title in header if title]
    records, numbers, marked = [], [], []
    usual = set()  # first cells that records have had; such a row needs no close look
    for number, row in enumerate(rows[start:], start=start + 1):
        if len(row) != width or not (row[0] in usual or str(row[0])[:1].isdigit()):
            texts = [text for text in map(tidied, row) if text and text != MERGED]
            if not texts or [text.casefold().lstrip("# ") for text in texts] == titles:
                continue
            if texts[0].startswith("#") and not is_error(texts[0]):
                if len(texts) == 1:
                    continue
                marked += [number] * (tidied(row[0]) == texts[0])
            if _TOTAL.fullmatch(texts[0]):
                raise InputError(f"row {number}: {texts[0]!r} sums up other rows; take it out")
            if is_aligned and len(row) != width:
                raise InputError(
                    f"row {number} has {len(row)} cells, but the header has {width}; between "
                    "spaces, write an empty cell as -"
                )
            if any(map(tidied, row[width:])):
                raise InputError(
                    f"row {number} has {len(row)} cells, but the header has {width}; put quotes "
                    "around a value that holds the separator"
                )
            row = (*row, *[""] * (width - len(row)))
            if str(row[0])[:1].isalpha():
                usual.add(row[0])
        records.append(row)
        numbers.append(number)
    if 0 < len(marked) < sum(bool(row[0]) for row in records):  # all, if they are serial numbers
        raise InputError(f"row {marked[0]}: is it a comment or a record? Take it out, or its #")
    places = np.array(numbers, int)
    return [
        Column(
            title if title not in ("", MERGED) else f"column {n + 1}",
            [row[n] for row in records],
            places,
        )
        for n, title in enumerate(header)
    ]
