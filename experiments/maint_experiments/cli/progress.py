"""Showing long work on stderr: as bars in a terminal, and elsewhere as a line now and then."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from typing import IO

from rich.console import Console
from rich.live import Live
from rich.progress import BarColumn, Progress, Task, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from maint_envs.base import Advance, announcer, listener, printable

# All in seconds.
_BEFORE_A_BAR = 0.4
_BEFORE_A_LINE = 5.0
_BETWEEN_LINES = 10.0, 300.0  # at least and at most; between those, a tenth of the time so far
_BEFORE_A_NAME = 2.0  # in a line, of a piece of a larger work
_TICK = 0.5


class _StatusColumn(TextColumn):
    def render(self, task: Task) -> Text:
        return Text(_status(task))


class Work:
    """The pieces of work in hand, outermost first. Those that are soon over are never shown."""

    def __init__(self, stream: IO[str], clock: Callable[[], float] = time.monotonic) -> None:
        self._stream, self._clock, self._start = stream, clock, clock()
        self._next_line: float | None = None
        self._pieces = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            _StatusColumn(""),
            TimeElapsedColumn(),
            get_time=clock,
            speed_estimate_period=math.inf,  # a single step may take hours
            disable=True,  # or it would draw at the start of every piece
        )

    @contextmanager
    def listen(self, description: str, total: float | None) -> Iterator[Advance]:
        self._next_line = self._next_line or self._clock() + _BEFORE_A_LINE
        piece = self._pieces.add_task(printable(description), total=total, status="")

        def advance(amount: float, status: str | None = None) -> None:
            if status is not None:
                self._pieces.update(piece, status=status)
            if amount > 0:
                self._pieces.advance(piece, amount)

        if total and total <= 100:  # pace a few steps from the start, and many from the first
            self._pieces.advance(piece, 0)
        try:
            yield advance
        finally:
            self._pieces.remove_task(piece)

    def bars(self) -> Table:
        lasting = (piece for piece in self._pieces.tasks if (piece.elapsed or 0) > _BEFORE_A_BAR)
        return self._pieces.make_tasks_table(lasting)

    def tick(self) -> None:
        """Write a line, if one is due."""
        now, pieces = self._clock(), self._pieces.tasks
        if not pieces or now < (self._next_line or math.inf):
            return
        lasting = [piece for piece in pieces[1:] if (piece.elapsed or 0) >= _BEFORE_A_NAME]
        texts = ((piece.description, _status(piece)) for piece in (pieces[0], *lasting))
        self.write(" > ".join(": ".join(filter(None, text)) for text in texts))
        least, most = _BETWEEN_LINES
        self._next_line = now + min(max((now - self._start) / 10, least), most)

    def write(self, text: str) -> None:
        elapsed = timedelta(seconds=round(self._clock() - self._start))
        with suppress(OSError):  # a reader that has gone must not cost the work
            print(f"[{elapsed}] {printable(text)}", file=self._stream, flush=True)


@contextmanager
def shown_on(errors: Console) -> Iterator[None]:
    """Show the progress of whatever is done within."""
    work, finished = Work(errors.file), threading.Event()

    def keep_time() -> None:
        while not finished.wait(_TICK):
            work.tick()

    with ExitStack() as undo:
        if errors.is_interactive:
            undo.enter_context(Live(console=errors, transient=True, get_renderable=work.bars))
        else:  # in a thread, since a single step of the work may take minutes
            timekeeper = threading.Thread(target=keep_time, daemon=True)
            timekeeper.start()
            undo.callback(timekeeper.join)
            undo.callback(finished.set)
        announce = errors.print if errors.is_interactive else work.write
        undo.callback(announcer.reset, announcer.set(announce))
        undo.callback(listener.reset, listener.set(work.listen))
        yield


def _status(piece: Task) -> str:
    """Such as "4,000 of 10,000 (40%), gap 1.2%, about 0:03:00 left"."""
    done, total = piece.completed, piece.total
    count, left = f"{done:,.0f}" if done else "", ""
    if total and done <= total:  # a total may be an estimate
        count = f"{done:,.0f} of {total:,.0f} ({100 * done // total:.0f}%)"
        if seconds := piece.time_remaining:
            left = f"about {timedelta(seconds=seconds)} left"
    return printable(", ".join(filter(None, [count, piece.fields["status"], left])))
