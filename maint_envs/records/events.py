"""Whether each record ends in a failure, in the words that people use for that."""

import difflib
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from maint_envs.base import Bools, InputError, unknown
from maint_envs.records.columns import Column, is_blank, tidied

_YES = {"1", "yes", "y", "true", "t", "ja", "wahr", "oui", "vrai", "sí", "si", "verdadero"}
_NO = {"0", "no", "n", "false", "nein", "falsch", "non", "faux", "nee", "falso"}
_FAILED = {"failed", "failure", "fail", "broken", "dead", "corrective"}
_RUNNING = {"running", "working", "operating", "in service", "alive", "survived", "ok"}
_RUNNING |= {"censored", "suspended", "suspension", "preventive", "not failed", "s", "c"}
_USUAL_LEGEND = re.compile(
    rf"\b((1|y|yes|true) ?[=:] ?({'|'.join(_YES | _FAILED)})"
    rf"|(0|n|no|false) ?[=:] ?({'|'.join(_NO | _RUNNING)})|0/1|1/0|y/n|yes/no|true/false)\b"
)
_DOUBTFUL_TITLE = re.compile(  # any other legend, or a word for those that have not failed
    r"[(\[=].*\w|cens|suspen|surviv|running|working|alive|service|operating|prevent|planned|intact"
    r"|\b(ok|good|healthy|active|in use|not?|non|unfailed|0|false)\b"
)
_ADVICE = "name each value that means a failure with --failed"


def failures_in(column: Column, failed: Sequence[str], censored: Sequence[str]) -> Bools:
    """(records,) by the user's own words for a failure, or else by the usual ones."""
    words = dict.fromkeys(_word(cell) for cell in dict.fromkeys(column.cells))
    failing, surviving = set(map(_word, failed)), set(map(_word, censored))
    for word in (failing | surviving) - words.keys():
        flag = "--failed" if word in failing else "--censored"
        raise InputError(f"{flag}: {unknown(f'value of {column.name}', word, list(words)[:30])}")
    for word in failing & surviving:
        raise InputError(f"--failed and --censored both name {word!r}")
    meanings = dict.fromkeys(_YES | _FAILED, True) | dict.fromkeys(_NO | _RUNNING, False)
    if words.keys() & {"t", "s", "c"}:  # F is "false" beside T, and "failed" beside "suspended"
        meanings["f"] = "t" not in words
    title = _USUAL_LEGEND.sub("", column.name.casefold().replace("_", " "))

    def has_failed(cell: Any) -> bool:
        word = _word(cell)
        if word in failing | surviving:
            return word in failing
        if not word or (is_blank(cell) and not failing):
            raise ValueError("say whether the part failed, as 1 or 0")
        if failing:
            if word not in _NO | _RUNNING and _may_be_among(word, failing):
                raise ValueError("is that a failure too? Name it with --failed or --censored")
            return False
        if word in _YES | _NO | {"f"} and _DOUBTFUL_TITLE.search(title):
            raise ValueError(f"by its title this may mark survivors; {_ADVICE}, as in --failed 0")
        if word not in meanings:
            raise ValueError(f"is that a failure? Write 1 or 0, or {_ADVICE}")
        return meanings[word]

    is_failure = np.asarray(column.parsed(has_failed) == 1)
    expected = failing | surviving | _YES | _NO | _RUNNING
    if failing and (others := [word for word in words if word not in expected]):
        warnings.warn(f"these count as not failed: {', '.join(others):.300}", stacklevel=1)
    return is_failure


def _may_be_among(word: str, failing: set[str]) -> bool:
    """A usual word for a failure, or another spelling of one that the user named."""
    spelt = [own for own in failing if len(own) > 2 and not own[-1].isdigit()]
    is_near = any(own in word for own in spelt) or difflib.get_close_matches(word, spelt, 1, 0.75)
    return bool(is_near) or word in _FAILED | {"unknown", "?"}


def _word(cell: Any) -> str:
    return re.sub(r"^\+?0*(\d)([.,]0*)?$", r"\1", tidied(cell).casefold())
