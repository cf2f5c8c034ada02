"""Ages from dates. The order of day, month and year is never guessed, nor is an epoch."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import cache, partial
from typing import Any

import numpy as np

from maint_envs.base import InputError, choose
from maint_envs.records.columns import Column, Reading, is_blank, only_reading, tidied

DAYS_IN = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
LANGUAGES = "en", "de", "fr", "es", "it", "nl", "pt"  # of the names of months and units
_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
_DATED = "installed", "removed", "entry", "last_working"
_DAY_ZERO = datetime(1899, 12, 30)
_EPOCHS = {"1900": 0, "1904": 1462}  # what to add to a spreadsheet's day number
_DAY_NUMBER = re.compile(r"[1-7]\d{4}([.,]\d+)?")  # 1927 to 2119
_HALF_CONVERTED = (
    "this is text, and no cell that holds a true date has a day over 12, so the spreadsheet may "
    "have swapped their days and months; fit the file that it was made from, or retype the dates"
)


def ages_from(
    columns: Mapping[str, Column], order: str | None, epoch: Any, since: Any, until: Any
) -> Reading:
    """In days, at each record's `end`, and at `entry`, `last_working` and `until` if given."""
    columns = {role: column for role, column in columns.items() if role in _DATED}
    cells = {cell for column in columns.values() for cell in column.cells}
    if 0 < max((cell.day for cell in cells if isinstance(cell, date)), default=0) <= 12:
        texts = {cell for cell in cells if re.match(r"\d\d?[-/.]\d\d?[-/.]", str(cell))}
        for column in columns.values():
            column.refuse_any(column.holds(texts), _HALF_CONVERTED)
    span = _one_day("--since", since, order), _one_day("--until", until, order)
    shift = _EPOCHS[choose("epoch", epoch or 1900, _EPOCHS)]
    ages = _ages(columns, _days_in(columns, order, shift), *span)
    # A rare reading is never assumed, but it is a rival wherever it makes possible lives.
    rivals: dict[str, tuple[str | None, int]] = {}
    if order is None:
        rivals["--dates day-first, month-first or year-first"] = "year-first", shift
    if epoch is None and any(_DAY_NUMBER.fullmatch(tidied(cell)) for cell in cells):
        rivals["--epoch 1900 or 1904"] = order, _EPOCHS["1904"]
    for flags, convention in rivals.items():
        other = ages
        with suppress(InputError):
            other = _ages(columns, _days_in(columns, *convention), *span)
        differs = np.any([np.abs(ages[role] - other[role]) > 1e-6 for role in ages], axis=0)
        columns["installed"].refuse_any(differs, f"this life has two readings; say {flags}")
    return ages


def _ages(columns: Mapping[str, Column], days: Reading, since: float, until: float) -> Reading:
    """`since` and `until` are NaN if they are not given."""
    installed, removed = days["installed"], days["removed"]
    columns["installed"].refuse_any(np.isnan(installed), "a life needs its start")
    tomorrow = (datetime.now() - _DAY_ZERO).days + 2  # in any time zone
    for role, column in columns.items():
        if role != "entry":
            cause = "that is before the installation; mend it, or give the order with --dates"
            column.refuse_any(days[role] < installed, cause)
        column.refuse_any(days[role] > until, "that is after --until")
        column.refuse_any(
            (days[role] > tomorrow) & math.isnan(until),
            "that is in the future; leave the cell empty, or say when the records end with --until",
        )
    columns["removed"].refuse_any(removed < since, "that is before --since")
    latest = np.nanmax([installed, removed])
    if until > tomorrow and until - latest > latest - installed.min():
        raise InputError("--until is in the future, and long after the last record; is it a slip?")
    unknown = np.full(len(installed), np.nan)
    ends = {
        "end": removed,
        "entry": np.fmax(np.fmax(days.get("entry", unknown), since), installed),
        "last_working": days.get("last_working", unknown),
        "until": np.where(np.isnan(removed), until, unknown),
    }
    return {role: day - installed for role, day in ends.items()}


def _days_in(columns: Mapping[str, Column], order: str | None, shift: int) -> Reading:
    orders = [choose("order of dates", order, _ORDERS)] if order else ["day-first", "month-first"]
    parsers = {f"--dates {name}": partial(_days, _ORDERS[name], shift) for name in orders}
    return only_reading(columns, parsers)


def _one_day(flag: str, cell: Any, order: str | None) -> float:
    with suppress(InputError):
        (day,) = _days_in({flag: Column(flag, [cell], np.zeros(1, int))}, order, 0)[flag]
        if cell is None or not math.isnan(day):
            return float(day)
    raise InputError(f"{flag} {str(cell)!r:.60}: write the date as 2020-01-31")


def _days(fields: str, shift: int, cell: Any) -> float:
    text = tidied(cell)
    if _DAY_NUMBER.fullmatch(text):
        return float(text.replace(",", ".")) + shift
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        if is_blank(cell):
            return math.nan
        moment = _moment(text, "ymd" if re.match(r"\D*\d{4}", text) else fields)
    if not 1900 < moment.year <= 2200:  # as 1900-01-01 for "unknown", and 9999-12-31 for "not yet"
        raise ValueError("that year cannot be meant; leave the cell empty if there is no date")
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _DAY_ZERO) / timedelta(days=1)


def _moment(text: str, fields: str) -> datetime:
    parser = _parser()
    with suppress(ValueError, ArithmeticError):
        moment = parser.parse(
            text, dayfirst=fields == "dmy", yearfirst=fields == "ymd", tzinfos=_offset
        )
        # dateutil swaps fields that do not fit, and takes missing ones from today's date.
        if any(map(parser.info.month, re.findall(r"[^\W\d]+", text))):
            fields = fields.replace("m", "")
        written = re.findall(r"\d+", re.split(r"\d+:\d", text)[0])
        read = {"d": moment.day, "m": moment.month, "y": moment.year % 100}
        if [int(number) % 100 for number in written] == [read[field] for field in fields]:
            return moment
    raise ValueError(
        "there is no such date; write it as 2020-01-31, or give its order with --dates"
    )


def _offset(zone: str | None, seconds: int | None) -> int | None:
    if zone and seconds is None:
        raise ValueError("the name of a time zone does not settle its offset")
    return seconds


@cache
def _parser() -> Any:
    from babel.dates import get_month_names
    from dateutil.parser import parser, parserinfo

    calendars = [
        get_month_names(width, context, language)
        for width in ("wide", "abbreviated")
        for context in ("format", "stand-alone")
        for language in LANGUAGES
    ]

    class Words(parserinfo):
        JUMP = [*parserinfo.JUMP, "de", *"年月日년월일"]  # noqa: RUF012
        MONTHS = [tuple(names[n].rstrip(".") for names in calendars) for n in range(1, 13)]  # noqa: RUF012

        def convertyear(self, year: int, century_specified: bool = False) -> int:
            """Records are of the past."""
            this_year = date.today().year
            return year if year > 99 else this_year - (this_year - year) % 100

    return parser(Words())
