"""Whether each record ends in a failure, in the words that people use for that."""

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
_ADVICE = "name each value that means a failure with --failed"


def failures_in(column: Column, failure_words: Sequence[str]) -> Bools:
    """(records,) by the user's own words for a failure, or else by the usual ones."""
    words = dict.fromkeys(_word(cell) for cell in dict.fromkeys(column.cells))
    own = set(map(_word, failure_words))
    for word in own - words.keys():
        raise InputError(f"--failed: {unknown(f'value of {column.name}', word, list(words)[:30])}")
    meanings = dict.fromkeys(_YES | _FAILED, 1.0) | dict.fromkeys(_NO | _RUNNING, 0.0)
    if words.keys() & {"t", "s", "c"}:  # F is "false" beside T, and "failed" beside "suspended"
        meanings["f"] = float("t" not in words)
    is_inverted = re.search("censor|suspen|surviv|running|working|alive", column.name.lower())

    def meaning(cell: Any) -> float:
        word = _word(cell)
        if is_blank(cell) and word not in own:
            if own and word:
                return 0.0
            raise ValueError("say whether the part failed, as 1 or 0")
        if own:
            return float(word in own)
        if is_inverted and word in _YES | _NO | {"f"}:
            raise ValueError(f"this column may mark the survivors; {_ADVICE}, as in --failed 0")
        if word not in meanings:
            raise ValueError(f"is that a failure? Write 1 or 0, or {_ADVICE}")
        return meanings[word]

    expected = own | _YES | _NO | _RUNNING | {""}
    if own and (others := [word for word in words if word not in expected]):
        warnings.warn(f"these count as not failed: {', '.join(others):.300}", stacklevel=1)
    return np.asarray(column.parsed(meaning) == 1)


def _word(cell: Any) -> str:
    return re.sub(r"^\+?0*(\d)([.,]0*)?$", r"\1", tidied(cell).casefold())
