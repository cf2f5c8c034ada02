"""The errors that bad input raises."""

import difflib
import re
from collections.abc import Iterable

CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
"""Characters that steer a terminal or the order of text, or that cannot be stored."""


class InputError(ValueError):
    """The input is wrong; the message names the cause and the cure."""

    def __init__(self, message: str) -> None:
        super().__init__("\n".join(map(printable, message.split("\n"))))


class TooLargeError(InputError):
    """The problem has too many states to enumerate."""


def printable(text: str) -> str:
    return CONTROL.sub(lambda control: ascii(control[0])[1:-1], text)


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """The message for a name that is not among the valid ones, with the nearest of them."""
    by_case = {choice.lower(): choice for choice in valid}
    nearest = difflib.get_close_matches(str(name)[:200].lower(), by_case, n=1)
    hint = f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""
    return f"unknown {kind} {name!r:.200}.{hint} Choose from: {', '.join(by_case.values())}"


def choose(kind: str, name: object, valid: Iterable[str]) -> str:
    """The valid name that `name` spells, in any letter case."""
    valid = list(valid)
    for choice in valid:
        if choice.lower() == str(name).lower():
            return choice
    raise InputError(unknown(kind, name, valid))
