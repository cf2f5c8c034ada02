"""The errors that bad input raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The input is wrong; the message names the cause and the cure."""


class TooLargeError(InputError):
    """The problem has too many states to enumerate."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """The message for a name that is not among the valid ones, with the nearest of them."""
    by_case = {choice.lower(): choice for choice in valid}
    nearest = difflib.get_close_matches(str(name).lower(), by_case, n=1)
    hint = f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(by_case.values())}"


def choose(kind: str, name: object, valid: Iterable[str]) -> str:
    """The valid name that `name` spells, in any letter case."""
    valid = list(valid)
    for choice in valid:
        if choice.lower() == str(name).lower():
            return choice
    raise InputError(unknown(kind, name, valid))
