"""From a table of records to each component's lives."""

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from maint_envs.base import Bools, Floats, InputError, Ints, choose
from maint_envs.files import expanded
from maint_envs.records import dates, numerals
from maint_envs.records.columns import Column, is_blank, tidied
from maint_envs.records.events import failures_in
from maint_envs.records.tables import table_of_file, table_of_mapping
from maint_envs.records.titles import Roles, scales

_OUTLIER = 10
Ages = dict[str, Floats]  # by role, (records,); NaN where there is none


class Lives(NamedTuple):
    """How long some parts lived. Each array is (rows,), and the first three hold ages.

    Attributes:
        entry: at which the part came under observation. Had it failed by then, it had no record.
        working: the last at which it is known to have worked.
        time: at which it was found failed; as `working`, if it failed just then or has not failed.
        counts: how many parts the row stands for; at least 1.
    """

    entry: Floats
    working: Floats
    time: Floats
    failed: Bools
    counts: Floats

    def only(self, rows: Ints) -> "Lives":
        return Lives._make(column[rows] for column in self)

    @property
    def parts(self) -> int:
        return int(self.counts.sum())

    @property
    def failures(self) -> int:
        return int(self.counts[self.failed].sum())

    @property
    def typical_age(self) -> float:
        """The median age at failure, with one between two inspections put in the middle."""
        ages, counts = (self.working + self.time)[self.failed] / 2, self.counts[self.failed]
        return float(np.quantile(ages, 0.5, weights=counts, method="inverted_cdf"))


@dataclass(frozen=True)
class Conventions:
    """The arguments of `fit` that say how to read the records."""

    failed: Sequence[str]
    censored: Sequence[str]
    decimal: str | None
    dates: str | None
    epoch: int | str | None
    unit: str | None
    since: Any
    until: Any
    sheet: str | None
    encoding: str | None


def read_lives(
    records: Any, roles: Roles, conventions: Conventions
) -> tuple[dict[str | None, Lives], str | None]:
    """By component, or under None if there is no such column; and the unit, if it is known."""
    if not isinstance(records, str | os.PathLike):
        if not hasattr(records, "keys"):
            raise InputError(f"records are a path or a dictionary of columns, not {records!r:.60}")
        return _lives(table_of_mapping(records), roles, conventions)
    path = expanded(records)
    try:
        table = table_of_file(path, roles.rate, conventions.sheet, conventions.encoding)
        return _lives(table, roles, conventions)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _lives(
    table: Sequence[Column], roles: Roles, conventions: Conventions
) -> tuple[dict[str | None, Lives], str | None]:
    columns = roles.assign(table)
    end_role = "time" if "time" in columns else "removed"
    if not len(columns[end_role].cells):
        raise InputError("there are no records below the header")
    for column in columns.values():
        column.refuse_errors()
    end = columns[end_role]
    columns[end_role], is_endless = end.without_infinity()
    numeric = ("time", "entry", "last_working", "count") if "time" in columns else ("count",)
    numbers = numerals.numbers_in(
        {role: columns[role] for role in numeric if role in columns}, conventions.decimal
    )
    counts = numbers.pop("count", np.ones(len(end.cells)))
    if not (is_kept := counts > 0).any():
        raise InputError(f"there are no records: {columns['count'].name} is 0 in every row")
    columns = {role: column.only(is_kept) for role, column in columns.items()}
    end, is_endless, counts = end.only(is_kept), is_endless[is_kept], counts[is_kept]

    unit = conventions.unit and choose("unit", conventions.unit, dates.DAYS_IN)
    if "time" in columns:
        for name in ("since", "until"):
            if getattr(conventions, name) is not None:
                raise InputError(f"--{name} is for records with dates, but these have ages")
        factors = scales({role: columns[role].name for role in numbers}, unit)
        ages = {role: numbers[role][is_kept] * factors[role] for role in numbers}
        ages["end"] = ages.pop("time")
    else:
        unit = unit or "days"
        days = dates.ages_from(
            columns, conventions.dates, conventions.epoch, conventions.since, conventions.until
        )
        ages = {role: age / dates.DAYS_IN[unit] for role, age in days.items()}
    failed = ~np.isnan(ages["end"])
    if "event" in columns:
        failed = failures_in(columns["event"], conventions.failed, conventions.censored)
    end.refuse_any(
        failed & is_endless,
        "that marks a part that has not failed, but the row's event is a failure",
    )
    lives = Lives(*_checked(columns, end, ages, failed), failed, counts)
    _check_oldest(end, lives)
    if "component" not in columns:
        return {None: lives}, unit
    return _by_component(columns["component"], lives), unit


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


def _check_oldest(end: Column, lives: Lives) -> None:
    ages = lives.time
    is_other, oldest = ages < ages.max(), int(ages.argmax())
    if lives.counts[is_other].sum() >= 10 and ages.max() > _OUTLIER * ages[is_other].max():
        if re.fullmatch(r"9[9.,' ]{2,}0*", tidied(end.cells[oldest])):
            end.refuse(oldest, "that stands for an unknown age; give the true one")
        warnings.warn(
            f"row {end.rows[oldest]}: the age {ages.max():g} is over {_OUTLIER} times any "
            "other, and weighs heavily in the fit; is it right?",
            stacklevel=1,
        )


def _by_component(column: Column, lives: Lives) -> dict[str | None, Lives]:
    """Names that differ only in letter case or spacing are one, spelt as it first comes."""
    names: dict[str, tuple[int, str]] = {}

    def number(cell: Any) -> float:
        if not (name := tidied(cell)) or (is_blank(cell) and not isinstance(cell, str)):
            raise ValueError("name the component in every row")
        spelling = cell.strip() if isinstance(cell, str) else name
        return names.setdefault(name.casefold(), (len(names), spelling))[0]

    numbers = column.parsed(number).astype(int)
    for place, name in names.values():  # as when two exports were joined
        garbled = tidied(name.encode(errors="replace").decode("cp1252", "backslashreplace"))
        if (twin := names.get(garbled.casefold(), (place,))[0]) != place:
            column.refuse_any(numbers == twin, f"that is {name!r} in another encoding; retype it")
    groups = np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])
    return {name: lives.only(groups[place]) for place, name in names.values()}
