"""Timing, and printing what was measured."""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import psutil

from maint_envs import set_limits

set_limits(cache_gigabytes=0)  # or a solve would be timed as a read


class Finished(NamedTuple):
    output: str
    seconds: float
    peak_bytes: int


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*works: Callable[[], object], repeats: int) -> list[float]:
    """Each one's median time. They take turns, so that a busy spell slows all alike."""
    rounds = [[seconds(work) for work in works] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def maint(*arguments: str) -> Finished:
    """Run the command in a new process, whose memory is read every few milliseconds."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "maint_experiments", *arguments]
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(command, stdout=output)
        while process.poll() is None:
            with suppress(psutil.Error):  # it has just ended
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
        if process.returncode:
            raise RuntimeError(f"maint {' '.join(arguments)} failed")
        output.seek(0)
        return Finished(output.read().decode(), time.perf_counter() - start, peak)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
