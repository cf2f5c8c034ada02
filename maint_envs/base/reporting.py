"""Progress reports from long work. They go nowhere unless an application listens."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
Listener = Callable[[str, float | None], AbstractContextManager[Advance]]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Advance]:
    """Announce a piece of work; call the yielded function with each amount done."""
    listen = listener.get()
    if listen is None:
        yield lambda amount: None
    else:
        with listen(description, total) as advance:
            yield advance
