"""Dates in their usual spellings, as days. The order of day and month is never guessed."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from maint_envs.base import Floats, InputError, choose
from maint_envs.records.columns import Column, is_blank, tidied

DAYS_IN = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
_EPOCH = datetime(1899, 12, 30)  # from which spreadsheets count days
_SERIALS = 3000, 80_000  # such counts that are taken for dates: 1908 to 2119
_MONTHS = (  # how their names begin in English, German, French, Spanish and Dutch
    *("jan|jän|ene", "feb|f[eé]v", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "ma[iy]|mei", "jun|juin"),
    *("jul|juil", "aug|ao[uû]|ago", "sep", "o[ck]t", "nov", "d[eé][cz]|dic"),
)
_FILLERS = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)\w*|st|nd|rd|th|of|de|at|[年月日년월일]")
_CLOCK = re.compile(
    r"[t ]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap])?(?:\.?m\.?)? ?(?:z|utc|gmt)?"
    r"(?:([-+])(\d\d):?(\d\d)?)?$"
)
_UNREADABLE = "it is not a date; write it as 2020-01-31"


def days_in(columns: Sequence[Column], order: str | None) -> list[Floats]:
    """For each column, (records,) the days since an epoch, or NaN where there is no date.

    Args:
        order: of dates such as 01/02/2020. By default, the only one that fits them all.
    """
    if order is not None:
        fields = _ORDERS[choose("order of dates", order, _ORDERS)]
        return [column.parsed(partial(_days, fields)) for column in columns]
    readings, refusals = [], []
    for fields in ("dmy", "mdy"):
        try:
            readings.append([column.parsed(partial(_days, fields)) for column in columns])
        except InputError as error:
            refusals.append(error)
    if not readings:
        first, second = (str(refusal).partition(" (see also")[0] for refusal in refusals)
        raise InputError(first if first == second else f"day first, {first}\nmonth first, {second}")
    for column, one, other in zip(columns, readings[0], readings[-1], strict=True):
        if (differs := (one != other) & ~np.isnan(one)).any():
            column.refuse(
                int(differs.argmax()),
                "is the day or the month first? Say --dates day-first or --dates month-first",
            )
    return readings[0]


def one_day(flag: str, cell: Any, order: str | None) -> float:
    try:
        (days,) = days_in([Column(flag, [cell], np.zeros(1, int))], order)[0]
    except InputError:
        days = math.nan
    if math.isnan(days):
        raise InputError(f"{flag} {str(cell)!r:.60}: write the date as 2020-01-31")
    return float(days)


def _days(order: str, cell: Any) -> float:
    if is_blank(cell):
        return math.nan
    text = tidied(cell).lower()
    moment = None
    if isinstance(cell, date) or text[4:5] == "-":
        with suppress(ValueError):
            moment = datetime.fromisoformat(text.upper())
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        serial = float(text.replace(",", "."))
        if _SERIALS[0] <= serial <= _SERIALS[1]:
            return serial
    moment = moment or _moment(text, order)
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    if not 1800 <= moment.year <= 2200:  # such as 9999-12-31, for "not yet"
        raise ValueError("that year cannot be meant; leave the cell empty if there is no date")
    return (moment - _EPOCH) / timedelta(days=1)


def _moment(text: str, order: str) -> datetime:
    time_of_day = timedelta()
    if clock := _CLOCK.search(text):
        hours, minutes, seconds, half, sign, zone_hours, zone_minutes = clock.groups("")
        hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
        zone = int(f"{sign}1") * (60 * int(zone_hours or 0) + int(zone_minutes or 0))
        time_of_day = timedelta(hours=hour, minutes=int(minutes) - zone)
        time_of_day += timedelta(seconds=float(seconds.replace(",", ".") or 0))
        text = text[: clock.start()]

    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLERS.fullmatch(word)]
    if words:
        months = [n for n, start in enumerate(_MONTHS, start=1) if re.match(start, words[0])]
        if len(words) > 1 or not months or len(numbers) != 2:
            raise ValueError(_UNREADABLE)
        numbers.insert(1, str(months[0]))
        order = "ymd" if order == "ymd" else "dmy"
    if len(numbers) != 3:
        raise ValueError(_UNREADABLE)
    fields = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    year = int(fields["y"])
    if len(fields["y"]) == 2:  # records are of the past
        this_year = date.today().year
        year = this_year - (this_year - year) % 100
    try:
        return datetime(year, int(fields["m"]), int(fields["d"])) + time_of_day
    except (ValueError, OverflowError):
        raise ValueError("there is no such date") from None
