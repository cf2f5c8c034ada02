"""Showing long work on stderr: as bars in a terminal, and elsewhere as a line now and then."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import IO

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from maint_envs.base import Advance, Announcer, Listener, announcer, listener, printable

Clock = Callable[[], float]

# All in seconds.
_BEFORE_A_BAR = 0.4
_BEFORE_A_LINE = 5.0
_BETWEEN_LINES = 10.0, 300.0  # at least and at most; between those, a tenth of the time so far
_WORTH_NAMING = 2.0  # how long a piece of a larger work must have lasted
_TICK = 0.5


@dataclass
class Work:
    """One piece of work, and how far it has come."""

    description: str
    total: float | None
    clock: Clock
    done: float = 0.0
    status: str = ""
    _rate: float = field(default=0.0, init=False)  # of `done`, per second

    def __post_init__(self) -> None:
        self._start = self.clock()
        self._paced_from = self._start, 0.0

    @property
    def seconds(self) -> float:
        return self.clock() - self._start

    def advance(self, amount: float, status: str | None = None) -> None:
        if status is not None:
            self.status = status
        if amount <= 0:
            return
        is_first, now = not self.done, self.clock()
        self.done += amount
        if is_first and self.total and amount < self.total / 100:
            self._paced_from = now, self.done  # the wait for a small first step was start-up
        since, done_then = self._paced_from
        if now > since:
            self._rate = (self.done - done_then) / (now - since)

    @property
    def account(self) -> str:
        """Such as "4,000 of 10,000 (40%), gap 1.2%, about 3 min left"."""
        done, total, rate = self.done, self.total, self._rate
        if not total or done > total:  # a total may be an estimate
            parts = [f"{done:,.0f}" if done else "", self.status]
        else:
            left = f"about {_duration((total - done) / rate)} left" if rate and done < total else ""
            parts = [f"{done:,.0f} of {total:,.0f} ({100 * done // total:.0f}%)", self.status, left]
        return printable(", ".join(filter(None, parts)))

    def __str__(self) -> str:
        return ": ".join(filter(None, [printable(self.description), self.account]))


class Log:
    """Plain lines for a file or a pipe. Work that is soon over leaves none."""

    def __init__(self, stream: IO[str], clock: Clock = time.monotonic) -> None:
        self._stream, self._clock, self._start = stream, clock, clock()
        self._open: dict[int, Work] = {}  # outermost first
        self._next_line: float | None = None

    @contextmanager
    def listen(self, description: str, total: float | None) -> Iterator[Advance]:
        if self._next_line is None:
            self._next_line = self._clock() + _BEFORE_A_LINE
        work = Work(description, total, self._clock)
        self._open[id(work)] = work
        try:
            yield work.advance
        finally:
            del self._open[id(work)]

    def tick(self) -> None:
        """Write a line about the work in hand, if one is due."""
        now, works = self._clock(), list(self._open.values())
        if not works or self._next_line is None or now < self._next_line:
            return
        outermost, *pieces = works
        lasting = [piece for piece in pieces if piece.seconds >= _WORTH_NAMING]
        self.write(" > ".join(map(str, [outermost, *lasting])))
        least, most = _BETWEEN_LINES
        self._next_line = now + min(max((now - self._start) / 10, least), most)

    def write(self, text: str) -> None:
        elapsed = timedelta(seconds=round(self._clock() - self._start))
        with suppress(OSError):  # a reader that has gone must not cost the work
            self._stream.write(f"[{elapsed}] {printable(text)}\n")
            self._stream.flush()


@contextmanager
def shown_on(errors: Console) -> Iterator[None]:
    """Show the progress of whatever is done within."""
    with _bars(errors) if errors.is_interactive else _lines(errors) as (listen, announce):
        listening, announcing = listener.set(listen), announcer.set(announce)
        try:
            yield
        finally:
            listener.reset(listening)
            announcer.reset(announcing)


@contextmanager
def _lines(errors: Console) -> Iterator[tuple[Listener, Announcer]]:
    """A thread keeps the time, since a single step of the work may take minutes."""
    log, finished = Log(errors.file), threading.Event()

    def keep_time() -> None:
        while not finished.wait(_TICK):
            log.tick()

    timekeeper = threading.Thread(target=keep_time, daemon=True)
    timekeeper.start()
    try:
        yield log.listen, log.write
    finally:
        finished.set()
        timekeeper.join()


@contextmanager
def _bars(errors: Console) -> Iterator[tuple[Listener, Announcer]]:
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[work].account}", markup=False),
        TimeElapsedColumn(),
        console=errors,
        transient=True,
    ) as bars:
        yield partial(_bar, bars), errors.print


@contextmanager
def _bar(bars: Progress, description: str, total: float | None) -> Iterator[Advance]:
    """One progress bar, which appears only if the work lasts."""
    task: TaskID | None = None
    work = Work(description, total, time.monotonic)

    def advance(amount: float, status: str | None = None) -> None:
        nonlocal task
        work.advance(amount, status)
        if task is not None:
            bars.update(task, completed=work.done)
        elif work.seconds > _BEFORE_A_BAR:
            title = printable(description)
            task = bars.add_task(title, total=total, completed=int(work.done), work=work)

    try:
        yield advance
    finally:
        if task is not None:
            bars.remove_task(task)


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"
