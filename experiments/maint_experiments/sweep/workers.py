"""Carrying out runs in local processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from itertools import cycle, islice
from multiprocessing.connection import wait
from typing import Any

import psutil

from maint_experiments.runs import Point
from maint_experiments.sweep.jobs import Job, Outcome

Work = Callable[..., Outcome]  # takes a job and, if someone listens, a way to report points
Listen = Callable[[Job, Point], None]
Outcomes = Generator[tuple[Job, Outcome], None, None]
_GROUP = 60
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def locally(
    work: Work, jobs: Iterable[Job], workers: int, listen: Listen | None = None
) -> Outcomes:
    """Outcomes as they come. Unlike in a stock pool, a process that dies fails one job alone.

    A job is taken from `jobs` only when a worker is free, and the outcomes so far have been read.
    """
    waiting = iter(jobs)
    idle: list[Any] = []
    busy: dict[Any, Job] = {}  # by the pipe to its process
    processes = {}
    try:
        while True:
            for job in islice(waiting, workers - len(busy)):
                if not idle:
                    pipe, process = _start(work, reports=listen is not None)
                    processes[pipe] = process
                    idle.append(pipe)
                pipe = idle.pop()
                busy[pipe] = job
                with suppress(OSError):  # a dead worker shows when its answer is read
                    pipe.send(job)
            if not busy:
                return
            ready = _first_ready(list(busy))
            job = busy.pop(ready)
            try:
                outcome = ready.recv()
            except (EOFError, OSError):
                processes[ready].join()
                code = processes[ready].exitcode
                outcome = Outcome({}, f"its process died with code {code}; is memory short?")
            else:
                if listen and isinstance(outcome, Point):
                    busy[ready] = job
                    listen(job, outcome)
                    continue
                idle.append(ready)
            yield job, outcome
    finally:
        for pipe, process in processes.items():
            if process.is_alive():
                _kill_descendants(process.pid)
            process.kill()
            process.join()
            pipe.close()


def _first_ready(pipes: list[Any]) -> Any:
    """In groups, since Windows waits for at most 63 things at once, and Ctrl-C takes one."""
    groups = [pipes[start : start + _GROUP] for start in range(0, len(pipes), _GROUP)]
    for group in cycle(groups):
        if ready := wait(group, timeout=0.01 if len(groups) > 1 else None):
            return ready[0]


def _start(work: Work, reports: bool) -> tuple[Any, Any]:
    context = multiprocessing.get_context("spawn")
    parent_end, child_end = context.Pipe()
    process = context.Process(target=_serve, args=(work, child_end, reports), daemon=True)
    unset = [name for name in _THREAD_COUNTS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))  # read as the child imports NumPy
    try:
        process.start()
    finally:
        for name in unset:
            del os.environ[name]
    child_end.close()
    return parent_end, process


def _serve(work: Work, pipe: Any, reports: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    os.dup2(2, 1)  # stdout may be a JSON document
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            job = pipe.recv()
            pipe.send(work(job, pipe.send) if reports else work(job))


def _kill_descendants(worker: int) -> None:
    """The processes that a user's learner started."""
    with suppress(psutil.Error):
        for descendant in psutil.Process(worker).children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    _kill_descendants(os.getpid())
    os._exit(1)
