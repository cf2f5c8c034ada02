"""Spreading compiled work over the cores, in pieces whose results do not depend on their number."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import psutil

T = TypeVar("T")
R = TypeVar("R")

_MOST = 8  # memory, not arithmetic, limits the kernels beyond this


def count() -> int:
    """The cores that this process may use, or OMP_NUM_THREADS if that is fewer."""
    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(asked) if asked.isdecimal() else _MOST))


def in_parallel(work: Callable[[T], R], pieces: Iterable[T], worthwhile: bool = True) -> list[R]:
    pieces = list(pieces)
    if not worthwhile or len(pieces) < 2 or count() == 1:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(count()) as pool:
        return list(pool.map(work, pieces))
