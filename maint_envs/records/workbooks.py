"""The rows of a workbook. No cell that merely lacks a value of its own is handed on as empty."""

import io
import re
from collections.abc import Callable
from typing import Any
from zipfile import BadZipFile, ZipFile

import openpyxl
from python_calamine import CalamineError, CalamineWorkbook, CellError

from maint_envs.base import InputError, choose
from maint_envs.records.columns import MERGED, UNCALCULATED

Rows = list[list[Any]]
_MAX_UNPACKED = 2**30
_HIDDEN_IN_ODS = {  # from calamine; each pattern has the start of the cell's tag
    MERGED: r"<table:covered-table-cell(?![^>]*value-type)",
    UNCALCULATED: r"<table:table-cell(?![^>]*value-type)(?=[^>]*table:formula[^>]*/>)",
}


def rows_of_workbook(
    contents: bytes, name: str | None, has_records: Callable[[Rows], bool]
) -> Rows:
    """Of the sheet with that name, or else of the only one that has records."""
    try:
        parts = _unpacked(contents) if contents.startswith(b"PK") else {}
        is_ods = "content.xml" in parts
        book = CalamineWorkbook.from_filelike(
            _marked_ods(parts) if is_ods else io.BytesIO(contents)
        )
        sheets = {}
        for title in [choose("sheet", name, book.sheet_names)] if name else book.sheet_names:
            sheet = book.get_sheet_by_name(title, load_merged_cells=not is_ods)
            rows: Rows = sheet.to_python(False, preserve_errors=True, empty_as_none=True)
            sheets[title] = rows, [] if is_ods else sheet.merged_cell_ranges
    except (CalamineError, BadZipFile) as error:
        raise InputError(f"not a workbook that can be read: {error}; save it as CSV") from None
    titles = [title for title in sheets if has_records(sheets[title][0])] or list(sheets)[:1]
    if len(titles) != 1:
        raise InputError(f"several sheets have records: {', '.join(titles)}; choose with --sheet")
    rows, merges = sheets[titles[0]]
    sheets_xml = (part for path, part in parts.items() if re.search(r"worksheets/.*xml$", path))
    if any(re.search(rb"<(\w+:)?f\b", part) for part in sheets_xml):
        # A program that calculates nothing stores no value or 0, and asks Excel to calculate.
        asks = re.search(rb'fullCalcOnLoad="(1|true)"', parts.get("xl/workbook.xml", b""))
        _mark_formulas(rows, contents, titles[0], (None, 0) if asks else (None,))
    for (top, left), (bottom, right) in merges:
        for n, row in enumerate(rows[top : bottom + 1]):
            covered = slice(left + (n == 0), right + 1)
            row[covered] = [MERGED] * len(row[covered])
    return [
        ["" if cell is None else cell.value if type(cell) is CellError else cell for cell in row]
        for row in rows
    ]


def _unpacked(contents: bytes) -> dict[str, bytes]:
    with ZipFile(io.BytesIO(contents)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
            raise InputError("it unpacks to more than 1 GiB; save the records as CSV")
        return {path: archive.read(path) for path in archive.namelist()}


def _marked_ods(parts: dict[str, bytes]) -> io.BytesIO:
    content = parts["content.xml"]
    for mark, tag in _HIDDEN_IN_ODS.items():
        value = rf'\g<0> office:value-type="string" office:string-value="{mark}"'
        content = re.sub(tag.encode(), value.encode(), content)
    with ZipFile(packed := io.BytesIO(), "w") as archive:
        for path, part in (parts | {"content.xml": content}).items():
            archive.writestr(path, part)
    packed.seek(0)
    return packed


def _mark_formulas(rows: Rows, contents: bytes, title: str, unset: tuple[Any, ...]) -> None:
    """calamine sees only what a formula left, and openpyxl sees the formula."""
    sheet = openpyxl.load_workbook(io.BytesIO(contents), read_only=True)[title]
    sheet.reset_dimensions()
    for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
        rows += [[] for _ in range(cell.row - len(rows))]
        row = rows[cell.row - 1]
        row += [None] * (cell.column - len(row))
        if row[cell.column - 1] in unset:
            row[cell.column - 1] = UNCALCULATED
