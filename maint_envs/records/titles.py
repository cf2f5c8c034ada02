"""Which column means what, and in which unit, by its title."""

import re
import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import islice
from typing import Any

from maint_envs.base import InputError, choose, unknown
from maint_envs.records.columns import Column, is_blank, is_error, tidied
from maint_envs.records.dates import DAYS_IN, LANGUAGES

NO_COLUMN = "none"
_USUAL_NAMES = {  # of each role; the first comes before the others
    "time": "time|age|duration|lifetime",
    "event": "event|failed|failure|status",
    "entry": "entry|entry time|age at entry",
    "last_working": "last working|last seen working|last seen|last ok|last good",
    "count": "count|counts|quantity|qty|number(?= of)",
    "component": "component",
    "installed": "installed|installation|install date|date installed",
    "removed": "removed|removal|date removed",
}
_EXTRA_WORDS = {  # that may follow such a name; those of an event are read with its values
    "event": r" ?[(\[].*",
    "count": r"( of)? ?[(\[]?(parts|pieces|pcs|units|items)[)\]]?",
    "component": " (name|type)",
}
_FILLERS = {"in", "age", "date", "service", "operating", "running", "dd", "mm", "yy", "yyyy", "utc"}
_UNITS = {  # with their short forms
    **{"seconds": "s sec", "minutes": "min", "hours": "h hr hrs std", "days": "d"},
    **{"weeks": "w wk wks", "months": "mo mos", "years": "a y yr yrs"},
    **{"km": "kilometres kilometers", "miles": "mi", "cycles": "cycle", "revolutions": "revs"},
}
_DAYS_IN = DAYS_IN | {"minutes": 1 / 1440, "seconds": 1 / 86_400}
_ALSO_WORDS = {"a", "s", "min", "sec", "second"}  # so they are units only in brackets
_UNRELATED = re.compile(  # titles of numbers that are neither ages nor counts
    r"(\w+ )?(id|code|cost|price|eur|usd|gbp|temperature|pressure|voltage|speed|load|kg|kw|rpm)"
    r"|(temp|temperature|cost|price) \w+|unnamed: 0|column 1|index|row|sn|s/n|remarks|notes?"
    r"|(serial|asset|tag|(work )?order|site|plant|line|location)( number| no| nr)?"
    r"|(part|unit|item|batch|lot) (number|no|nr)"
)
_OF_COMPONENTS = re.compile(
    r"[ck]ompon|composant|bauteil|equipment|\b(parts?|item|type?|kind|model)\b"
)
_OF_EVENTS = re.compile("censor|suspen")
_NUMBER = re.compile(r"[-+.,]?\d")
_DATE = re.compile(r"\d+[-/. ]+(\d\d?|[^\W\d]+)[-/. ]+\d|[A-Z]\w\w+\.? \d\d?,? \d{4}")


class Roles:
    """Which column is which: as the user says, or else by its name."""

    def __init__(self, named: Mapping[str, str], ignored: Sequence[str]) -> None:
        self.named = {
            choose("role of a column", role, _USUAL_NAMES): name for role, name in named.items()
        }
        self.ignored = ignored

    def rate(self, header: Sequence[Any]) -> int:
        """How many roles a row names, if it names a time or an installation."""
        roles = self._candidates([_plain(cell) for cell in header])
        return len(roles) if roles.keys() & {"time", "installed"} else 0

    def assign(self, table: Sequence[Column]) -> dict[str, Column]:
        names = [column.name for column in table]
        titles = list(map(_plain, names))
        for role, name in [*self.named.items(), *(("ignore", name) for name in self.ignored)]:
            if not _called(name, titles) and name.lower() != NO_COLUMN:
                raise InputError(f"{_flag(role)}: {unknown('column', name, names)}")
        roles = self._candidates(titles)
        chosen = self.named.keys() & roles.keys() & {"time", "installed", "removed"}
        if roles.keys() >= {"time", "installed", "removed"} and not chosen:
            raise InputError("there are both ages and dates; choose with --time or --installed")
        has_ages = chosen <= {"time"} and ("time" in roles or "installed" not in roles)
        needed = ["time"] if has_ages else ["installed", "removed"]
        needed += ["event"] * (self.named.get("event", "").lower() != NO_COLUMN)
        for role in (role for role in needed if role not in roles):
            raise InputError(_missing(role, names))

        passed = {n for name in self.ignored for n in _called(name, titles)}
        for role in ("installed", "removed") if has_ages else ("time",):
            passed.update(roles.pop(role, ()))
        for role, places in roles.items():
            if len(places) > 1:
                listed = " and ".join(f"{place + 1} ({names[place]!r})" for place in places)
                raise InputError(
                    f"columns {listed} could each be `{role}`; rename one, or choose with "
                    f"{_flag(role)}"
                )
            passed.update(places)
        for role in self.named:  # the user chose another column than the usual one
            passed.update(n for n, title in enumerate(titles) if _is_usual(role, title))
        unread = [column for n, column in enumerate(table) if n not in passed]
        _check_unread(unread, has_ages, "component" in {*roles, *self.named})
        return {role: table[place] for role, (place,) in roles.items()}

    def _candidates(self, titles: Sequence[str]) -> dict[str, list[int]]:
        taken = {n for name in (*self.named.values(), *self.ignored) for n in _called(name, titles)}
        roles = {role: _called(name, titles) for role, name in self.named.items()}
        for role in (role for role in _USUAL_NAMES if role not in self.named):
            places = [n for n, t in enumerate(titles) if n not in taken and _is_usual(role, t)]
            roles[role] = [n for n in places if titles[n].startswith(_plain(role))] or places
        return {role: places for role, places in roles.items() if places}


def scales(titles: Mapping[str, str], unit: str | None) -> dict[str, float]:
    """What to multiply each role's ages by. A title with no unit has that of `time`."""
    units = {role: _unit(title) for role, title in titles.items()}
    units = {role: own or units["time"] or unit for role, own in units.items()}
    can_convert = all(own is None or own in _DAYS_IN for own in units.values())
    if unit and can_convert:
        return {role: _DAYS_IN[own or unit] / _DAYS_IN[unit] for role, own in units.items()}
    if len(set(units.values())) > 1:
        cure = "to convert them, say --unit" if can_convert else "give and title all in one"
        raise InputError(f"{' and '.join(titles.values())} differ in unit; {cure}")
    if unit:
        raise InputError(f"--unit: {titles['time']} cannot be converted to {unit}")
    return dict.fromkeys(titles, 1.0)


def _check_unread(columns: Sequence[Column], has_ages: bool, has_components: bool) -> None:
    """Numbers or dates may be counts, entries or inspections, whatever they are called."""
    doubtful, others = [], []
    for column in columns:
        filled = (tidied(cell) for cell in column.cells if not is_blank(cell))
        texts, title = list(islice(filled, 1000)), _plain(column.name)
        figures = sum(
            not has_ages if _DATE.match(text) else is_error(text) or bool(_NUMBER.match(text))
            for text in texts
        )
        numbers_rows = len(texts) > 4 and texts == [str(n + 1) for n in range(len(texts))]
        may_matter = 2 * figures > len(texts) and not numbers_rows
        if _OF_EVENTS.search(title) or (_OF_COMPONENTS.search(title) and not has_components):
            may_matter |= 1 < len(set(map(str, column.cells))) < len(column.cells)
        if may_matter and not _UNRELATED.fullmatch(_bare(title)):
            doubtful.append(column.name)
        elif texts:
            others.append(column.name)
    if doubtful:
        raise InputError(
            f"these columns could change the fit: {', '.join(map(repr, doubtful)):.300}. Name each "
            "with --count, --entry, --last-working, --component or --ignore"
        )
    if others:
        warnings.warn(f"these columns are not read: {', '.join(others):.300}", stacklevel=1)


def _is_usual(role: str, title: str) -> bool:
    """Whether it is a usual name of the role, with no extra word that we do not understand."""
    names = _USUAL_NAMES[role]
    if role in _EXTRA_WORDS:
        return bool(re.fullmatch(f"({names})({_EXTRA_WORDS[role]})?", title))
    extras = (title[len(name) :] for name in names.split("|") if re.match(rf"{name}\b", title))
    return any(
        re.fullmatch(r"[\w /()\[\],]*", extra)
        and all(word in _FILLERS or word in _units() for word in re.findall(r"\w+", extra))
        for extra in extras
    )


def _unit(title: str) -> str | None:
    """All that stands in brackets counts, so `1000 h` is not `h`."""
    title = _plain(title)
    bare = _bare(title)
    words = [word for word in re.findall(r"\w+", title[len(bare) :]) if word not in _FILLERS]
    words = words or [w for w in bare.split() if w in _units() and w not in _ALSO_WORDS]
    return " ".join(_units().get(word, word) for word in words) or None


@cache
def _units() -> dict[str, str]:
    from babel.units import format_unit

    spelt = {
        format_unit(n, f"duration-{unit[:-1]}", "long", locale=language)
        .split()[-1]
        .casefold(): unit
        for unit in _DAYS_IN
        for n in (1, 2)
        for language in LANGUAGES
    }
    return spelt | {word: unit for unit, short in _UNITS.items() for word in (unit, *short.split())}


def _called(name: str, titles: Sequence[str]) -> list[int]:
    whole = [n for n, title in enumerate(titles) if title == _plain(name)]
    return whole or [n for n, title in enumerate(titles) if _bare(title) == _plain(name)]


def _plain(title: Any) -> str:
    return re.sub(r"[\s_.-]+", " ", tidied(title).casefold()).strip(" #*:?\"'")


def _bare(title: str) -> str:
    return re.sub(r" ?[(\[].*| in \w+$", "", title)


def _flag(role: str) -> str:
    return f"--{role.replace('_', '-')}"


def _missing(role: str, names: Sequence[str]) -> str:
    advice = {
        "time": "or give dates with --installed and --removed",
        "event": f"or say --event {NO_COLUMN} if every life in the records ended in a failure",
    }.get(role, "or give ages with --time")
    near = [name for name in names if re.match(rf"({_USUAL_NAMES[role]})\b", _plain(name))]
    cause = f"the extra words of {near[0]!r} are not understood, so " if near else ""
    return (
        f"{cause}there is no column `{role}`; name it with {_flag(role)}, {advice}. The columns "
        f"are: {', '.join(names):.300}"
    )
