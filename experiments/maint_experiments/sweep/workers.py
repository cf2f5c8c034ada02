"""Carrying out runs in local processes.

The stock pools fall short. In those of `concurrent.futures` and loky, one process that dies fails
every run in hand. Pebble's leaves behind the processes that a user's learner started. The workers
of all three outlive a parent that is killed.
"""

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
from maint_experiments.sweep.jobs import Job, Outcome, Report

Work = Callable[[Job, Report], Outcome]
Listen = Callable[[Job, Point], None]
Outcomes = Generator[tuple[Job, Outcome], None, None]

_MAX_WAITED_FOR = 60  # Windows waits for at most 63 things at once, and Ctrl-C takes one
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def locally(work: Work, jobs: Iterable[Job], processes: int | None, listen: Listen) -> Outcomes:
    """Outcomes as they come, by default from a process for each core.

    A job is taken from `jobs` only when a worker is free, and the outcomes so far have been read.
    """
    waiting, processes = iter(jobs), processes or _cores()
    started: list[_Worker] = []
    idle: list[_Worker] = []
    busy: dict[_Worker, Job] = {}
    try:
        while True:
            for job in islice(waiting, processes - len(busy)):
                if not idle:
                    started.append(_Worker(work))
                    idle.append(started[-1])
                worker = idle.pop()
                busy[worker] = job
                worker.send(job)
            if not busy:
                return
            worker = _first_ready(busy)
            message = worker.receive()
            if isinstance(message, Point):
                listen(busy[worker], message)
                continue
            if worker.process.is_alive():
                idle.append(worker)
            yield busy.pop(worker), message
    finally:
        for worker in started:
            worker.kill()


class _Worker:
    """A process with a pipe of its own, so that its death blocks no other."""

    def __init__(self, work: Work) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, child_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(work, child_end), daemon=True)
        unset = [name for name in _THREAD_COUNTS if name not in os.environ]
        os.environ.update(dict.fromkeys(unset, "1"))  # read as the child imports NumPy
        try:
            self.process.start()
        finally:
            for name in unset:
                del os.environ[name]
        child_end.close()

    def send(self, job: Job) -> None:
        with suppress(OSError):  # a dead worker shows when its answer is read
            self.pipe.send(job)

    def receive(self) -> Point | Outcome:
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            code = self.process.exitcode
            return Outcome({}, f"its process died with code {code}; is memory short?")

    def kill(self) -> None:
        if self.process.is_alive():
            _kill_descendants(self.process.pid)
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _first_ready(workers: Iterable[_Worker]) -> _Worker:
    by_pipe: dict[Any, _Worker] = {worker.pipe: worker for worker in workers}
    pipes = list(by_pipe)
    starts = range(0, len(pipes), _MAX_WAITED_FOR)
    groups = cycle(pipes[start : start + _MAX_WAITED_FOR] for start in starts)
    timeout = 0.01 if len(starts) > 1 else None
    while True:
        if ready := wait(next(groups), timeout):
            return by_pipe[ready[0]]


def _serve(work: Work, pipe: Any) -> None:
    """The life of a worker's process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    os.dup2(2, 1)  # stdout may be a JSON document
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            job = pipe.recv()
            pipe.send(work(job, pipe.send))


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    _kill_descendants(os.getpid())
    os._exit(1)


def _kill_descendants(pid: int | None) -> None:
    """The processes that a user's learner started."""
    with suppress(psutil.Error):
        for descendant in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()
