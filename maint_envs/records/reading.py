"""From a table of records to each component's lives."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from maint_envs.base import Bools, Floats, InputError, choose
from maint_envs.files import expanded
from maint_envs.records import dates, numerals
from maint_envs.records.columns import Column, Roles, columns_of_mapping, columns_of_sheet, tidied
from maint_envs.records.events import failures_in
from maint_envs.records.lives import Lives
from maint_envs.records.sheets import read_sheet

_OUTLIER = 10
_AGES = "time", "entry", "last_working"
Ages = dict[str, Floats]  # by role, (records,); NaN where there is none


@dataclass(frozen=True)
class Conventions:
    """The arguments of `fit` that say how to read the records."""

    failed: Sequence[str]
    decimal: str | None
    dates: str | None
    unit: str | None
    since: Any
    until: Any
    sheet: str | None


def read_lives(
    records: Any, roles: Roles, conventions: Conventions
) -> tuple[dict[str | None, Lives], str | None]:
    """By component, or under None if there is no such column; and the unit, if it is known."""
    if not isinstance(records, str | os.PathLike):
        if not hasattr(records, "keys"):
            raise InputError(f"records are a path or a dictionary of columns, not {records!r:.60}")
        return _lives(columns_of_mapping(records, roles), "", conventions)
    path = expanded(records)
    sheet = read_sheet(path, roles.rate, conventions.sheet)
    try:
        return _lives(columns_of_sheet(sheet, roles), sheet.separator, conventions)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _lives(
    columns: dict[str, Column], separator: str, conventions: Conventions
) -> tuple[dict[str | None, Lives], str | None]:
    end_role = "time" if "time" in columns else "removed"
    if not len(columns[end_role].cells):
        raise InputError("there are no records below the header")
    mark = _decimal_mark(columns, separator, conventions)
    counts: Floats = np.ones(len(columns[end_role].cells))
    if "count" in columns:
        counts = numerals.counts_in(columns["count"], mark)
        if not counts.any():
            raise InputError(f"there are no records: {columns['count'].name} is 0 in every row")
        columns = {role: column.only(counts > 0) for role, column in columns.items()}
        counts = counts[counts > 0]
    end = columns[end_role]
    columns[end_role], is_endless = end.without_infinity()
    if "time" in columns:
        unit, ages = None, _from_numbers(columns, mark, conventions)
    else:
        unit = choose("unit", conventions.unit or "days", dates.DAYS_IN)
        ages = _from_dates(columns, conventions, dates.DAYS_IN[unit])
    failed = ~np.isnan(ages["end"])
    if "event" in columns:
        failed = failures_in(columns["event"], conventions.failed)
    end.refuse_any(
        failed & is_endless,
        "that marks a part that has not failed, but the row's event is a failure",
    )
    lives = Lives(*_checked(columns, end, ages, failed), failed, counts)
    _remark_on_outlier(end, lives)
    if "component" not in columns:
        return {None: lives}, unit
    return _by_component(columns["component"], lives), unit


def _decimal_mark(columns: dict[str, Column], separator: str, conventions: Conventions) -> str:
    if conventions.decimal is not None:
        return numerals.mark_named(conventions.decimal)
    roles = (*_AGES, "count") if "time" in columns else ("count",)
    return numerals.decimal_mark([columns[role] for role in roles if role in columns], separator)


def _from_numbers(columns: dict[str, Column], mark: str, conventions: Conventions) -> Ages:
    for name in ("unit", "since", "until"):
        if getattr(conventions, name) is not None:
            raise InputError(f"--{name} is for records with dates, but these have ages")
    roles = [role for role in _AGES if role in columns]
    numerals.check_one_unit([columns[role] for role in roles])
    ages = {role: numerals.ages_in(columns[role], mark) for role in roles}
    return ages | {"end": ages["time"]}


def _from_dates(columns: dict[str, Column], conventions: Conventions, unit: float) -> Ages:
    roles = [role for role in ("installed", "removed", "entry", "last_working") if role in columns]
    by_column = dates.days_in([columns[role] for role in roles], conventions.dates)
    days: Ages = dict(zip(roles, by_column, strict=True))
    installed = days.pop("installed")
    columns["installed"].refuse_any(np.isnan(installed), "a life needs its start")
    for role in days.keys() - {"entry"}:
        columns[role].refuse_any(days[role] < installed, "that is before the installation")
    if conventions.since is not None:
        since = dates.one_day("--since", conventions.since, conventions.dates)
        columns["removed"].refuse_any(days["removed"] < since, "that is before --since")
        days["entry"] = np.fmax(days.get("entry", since), since)
    if conventions.until is not None:
        until = dates.one_day("--until", conventions.until, conventions.dates)
        columns["installed"].refuse_any(installed > until, "that is after --until")
        columns["removed"].refuse_any(days["removed"] > until, "that is after --until")
        latest = np.nanmax([installed, days["removed"]])
        if until - latest > latest - installed.min():
            warnings.warn(
                f"--until is {until - latest:,.0f} days after the last record, and the parts in "
                "use are taken to have worked all that time; is that date right?",
                stacklevel=1,
            )
        days["until"] = np.full(len(installed), until)
    days["end"] = days.pop("removed")
    return {role: np.maximum(day - installed, 0) / unit for role, day in days.items()}


def _checked(
    columns: dict[str, Column], end: Column, ages: Ages, failed: Bools
) -> tuple[Floats, Floats, Floats]:
    """The ages `entry`, `working` and `time` of Lives."""
    unknown = np.full(len(failed), np.nan)
    time, seen = ages["end"], ages.get("last_working", unknown)
    end.refuse_any(failed & np.isnan(time), "a failure needs the time at which it was found")
    # Where failures show only at inspections, a part is known to work up to its last one.
    still_working = np.where(np.isnan(seen), ages.get("until", unknown), seen)
    time = np.where(np.isnan(time), still_working, time)
    if "time" in columns:
        end.refuse_any(
            np.isnan(time),
            "a part that has not failed needs the last age at which it worked, here or in a "
            "column `last_working`",
        )
    end.refuse_any(
        np.isnan(time), "if the part is still in use, say when the records end: --until 2024-12-31"
    )
    entry = np.nan_to_num(ages.get("entry", unknown))
    (columns.get("entry") or end).refuse_any(entry > time, "the entry is after the record's end")
    if "last_working" in columns:
        columns["last_working"].refuse_any(seen > time, "that is after the record's end")
    working = np.where(failed & ~np.isnan(seen), np.fmax(seen, entry), time)
    end.refuse_any(
        failed & (time == 0),
        "no lifetime has a failure at age 0. If it was dead on arrival, take the row out; if it "
        "failed within the first unit of time, give that time, and 0 in a column `last_working`",
    )
    return entry, working, time


def _remark_on_outlier(end: Column, lives: Lives) -> None:
    """A placeholder such as 999999 would decide the fit."""
    ages = lives.time
    is_other = ages < ages.max()
    if lives.counts[is_other].sum() >= 10 and ages.max() > _OUTLIER * ages[is_other].max():
        warnings.warn(
            f"row {end.rows[ages.argmax()]}: the age {ages.max():g} is over {_OUTLIER} times any "
            "other, and weighs heavily in the fit; is it right?",
            stacklevel=1,
        )


def _by_component(column: Column, lives: Lives) -> dict[str | None, Lives]:
    """Names that differ only in letter case or spacing are one, spelt as it first comes."""
    names: dict[str, tuple[int, str]] = {}

    def number(cell: Any) -> float:
        if cell is None or cell != cell or not (name := tidied(cell)):  # NaN differs from itself
            raise ValueError("name the component in every row")
        spelling = cell.strip() if isinstance(cell, str) else name
        return names.setdefault(name.casefold(), (len(names), spelling))[0]

    numbers = column.parsed(number).astype(int)
    groups = np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])
    return {name: lives.only(groups[place]) for place, name in names.values()}
