"""Progress reports from long work. They go nowhere unless an application listens."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Protocol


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
