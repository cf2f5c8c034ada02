"""How the inner loops are compiled, kept on disk, and spread over the cores."""

import gc
import hashlib
import os
import pickle
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps

from maint_envs.base import announce

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 8  # memory, not arithmetic, limits the kernels beyond this
_PER_THREAD = 60_000  # outcomes, below which a thread costs more than it saves

unsigned: Any = np.uintp
"""Wraps an index, so that numba does not test whether it counts from the end."""


def kernel(function: F, **options: Any) -> F:
    # Sums may be reordered so that they vectorise; infinities keep their meaning.
    options |= {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc"}}
    options["no_cfunc_wrapper"] = True  # nothing calls it, and it takes time to compile
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache: compile on each run
        return cast(F, numba.njit(**options)(function))
    with suppress(AttributeError):  # under NUMBA_DISABLE_JIT
        compiled._cache._cache_file = _CheckedCache(compiled._cache._cache_file)
        compiled._cache.load_overload = partial(_load, compiled._cache)
        compiled.compile = partial(_without_collecting, compiled.compile)
    return cast(F, compiled)


def _load(stored: Any, signature: Any, context: Any) -> Any:
    """Numba's own first imports its whole compiler, but stored code needs only the runtime."""
    rtsys.initialize(context)
    return stored._load_overload(signature, context)


def _without_collecting(compile_for: Callable[[Any], R], signature: Any) -> R:
    """The compiler makes so many objects that searching them for garbage takes a sixth of it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return compile_for(signature)
    finally:
        if was_enabled:
            gc.enable()


def helper(function: F) -> F:
    """A kernel that only other kernels call, and that so needs no wrapper for Python."""
    return kernel(function, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    return kernel(function, inline="always")


def thread_count() -> int:
    """The cores that this process may use, or OMP_NUM_THREADS if that is fewer."""
    setting = os.environ.get("OMP_NUM_THREADS", "")
    most = int(setting) if setting.isdecimal() else _MOST_THREADS
    cores = numba.config.NUMBA_DEFAULT_NUM_THREADS  # type: ignore[attr-defined]
    return max(1, min(cores, most))


def pieces_of(count: int, outcomes: int) -> list[tuple[int, int]]:
    """Ranges of so many rows, one for each thread that their outcomes can keep busy."""
    pieces = max(1, min(thread_count(), outcomes // _PER_THREAD))
    return list(pairwise(count * piece // pieces for piece in range(pieces + 1)))


def in_parallel(work: Callable[[T], R], pieces: Iterable[T], worthwhile: bool = True) -> list[R]:
    """The result for each piece. It must not depend on the order in which they are done."""
    pieces = list(pieces)
    if not worthwhile or len(pieces) < 2 or thread_count() == 1:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(thread_count()) as pool:
        return list(pool.map(work, pieces))


class Workers(ThreadPoolExecutor):
    """Threads that stay for many short rounds of work. None starts until it is needed."""

    def share(self, work: Callable[[T], R], pieces: Sequence[T]) -> list[R]:
        """As `in_parallel`, with a thread to a piece. The caller's own takes the first."""
        others = [self.submit(work, piece) for piece in pieces[1:]]
        return [work(pieces[0]), *(other.result() for other in others)]


def _digest_of_kernels() -> bytes:
    """Of this file, and of each one that imports it."""
    sources = (file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py")))
    with_kernels = (source for source in sources if b"solvers.jit import" in source)
    return hashlib.sha256(b"".join(with_kernels)).digest()


_SOURCES = _digest_of_kernels()


class _CheckedCache:
    """Wraps numba's `IndexDataCacheFile`, which has no public hook, so that no wrong code is run.

    Numba watches a function's own file, but not those of the functions compiled into it. And it
    names a file in its index before it writes that file. So after Ctrl-C, or while another process
    saves, the name can lead to code for an older source or for other types. Here each entry says
    what it is for and has a checksum; any that does not match is compiled again.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        files._source_stamp = files._source_stamp, _SOURCES

    def load(self, key: Any) -> Any:
        """The compiled code, or None to have it compiled."""
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            checksum, payload = self._files.load(key)
            if checksum == hashlib.sha256(payload).digest():
                sources, stored_key, compiled = pickle.loads(payload)
                if (sources, stored_key) == (_SOURCES, key):
                    return compiled
        _announce_once()
        return None

    def save(self, key: Any, compiled: Any) -> None:
        payload = dumps((_SOURCES, key, compiled))
        entry = hashlib.sha256(payload).digest(), payload
        try:
            self._files.save(key, entry)
        except Exception:  # saving reads the index, so start a new one
            with suppress(OSError):  # a full disk only costs compiling again
                self.flush()
                self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()


@cache
def _announce_once() -> None:
    announce("Compiling a part of the solver for its first use here. That takes a few seconds")
