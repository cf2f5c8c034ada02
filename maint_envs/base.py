"""What every other module uses: array types, errors, progress reports, and numbers as text."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

# Arrays, and their rows.

Array = NDArray[Any]
Bools = NDArray[np.bool_]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]

Policy = Callable[[Array, Array], Any]
"""Maps batches of observations and masks to actions, or to rows of action probabilities."""


def as_bytes(rows: Array) -> Array:
    """Each row as one value, to sort and compare."""
    return np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()


def distinct_rows(rows: Array) -> tuple[Ints, Ints]:
    """Where each distinct row first occurs, and which of them each row is."""
    return np.unique(as_bytes(rows), return_index=True, return_inverse=True)[1:]


def thin_product(small: Floats, wide: Floats) -> Floats:
    """small @ wide, in pieces that BLAS keeps to one thread. More would only slow it down."""
    product, step = np.empty((len(small), wide.shape[1])), max(2**18 // small.size, 256)
    for first in range(0, wide.shape[1], step):
        np.matmul(small, wide[:, first : first + step], out=product[:, first : first + step])
    return product


def stack_padded(blocks: Sequence[Array], fill: float = 0) -> Array:
    """Blocks of rows, one below another, each filled out to the widest."""
    width = max(block.shape[1] for block in blocks)
    gaps = [((0, 0), (0, width - block.shape[1])) for block in blocks]
    pairs = zip(blocks, gaps, strict=True)
    return np.vstack([np.pad(block, gap, constant_values=fill) for block, gap in pairs])


# The errors that bad input raises.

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


# Progress reports from long work. They go nowhere unless an application listens.


class Advance(Protocol):
    def __call__(self, amount: float, status: str | None = None) -> None:
        """Add an amount to the work done. A status, such as "gap 1.2%", shows until the next."""


Listener = Callable[[str, float | None], AbstractContextManager[Advance]]
Announcer = Callable[[str], None]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
announcer: ContextVar[Announcer | None] = ContextVar("announcer", default=None)


def announce(message: str) -> None:
    """Tell at once what should not wait for a progress report, such as the size of big work."""
    if tell := announcer.get():
        tell(message)


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Advance]:
    """Open a piece of work; call the yielded function with each amount done."""
    listen = listener.get()
    if listen is None:
        yield lambda amount, status=None: None
    else:
        with listen(description, total) as advance:
            yield advance


# Rounding by significant digits, which means the same in every unit; and tables of text.

_DIGITS = 14  # a few roundings of float64 leave these intact
_EXACT_POWERS = np.array([float(10**n) for n in range(23)])  # no larger one is a float64
_TYPED = 1.01e-5  # by which typed probabilities may miss 1, with room for float32


def misses_one(totals: Floats | float) -> Bools:
    """Whether each sum of probabilities is off by more than rounding. Rescale those that pass."""
    return ~(np.abs(np.asarray(totals) - 1) <= _TYPED)


def tidy(values: Floats) -> Floats:
    """The values without the noise of arithmetic: 3 * 0.1 becomes 0.3, and 3 * 1e-10, 3e-10."""
    values = np.asarray(values, float)
    sizes = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1.0)
    decimals = _DIGITS - 1 - np.floor(np.log10(sizes)).astype(int)
    powers = _EXACT_POWERS.take(decimals, mode="clip")
    rounded = np.asarray(np.rint(values * powers) / powers)
    extreme = (decimals < 0) | (decimals >= len(_EXACT_POWERS))
    if extreme.any():
        distinct, places = np.unique(values[extreme], return_inverse=True)
        through_text = np.array([float(f"{value:.{_DIGITS}g}") for value in distinct])
        rounded[extreme] = through_text[places]
    return rounded


def cost_text(cost: float, decimals: int, separator: str = "") -> str:
    """A cost to these decimals, or to four digits if it is too small or too large for them."""
    if cost == 0 or 10 ** (2 - decimals) <= abs(cost) < 1e9:
        return f"{cost:{separator}.{decimals}f}"
    return f"{cost:.4g}"


def aligned(title: str, rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
    return "\n".join([title, *lines, ""])
