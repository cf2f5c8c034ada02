"""Checksums for numba's cache, so that a damaged or outdated entry is compiled again.

Numba trusts its files: a truncated one raises, and altered machine code would be run. And it
watches only a function's own source file, not those of the functions compiled into it.
"""

import hashlib
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.serialize import dumps

from maint_envs.base import announce

_LAYOUT = "checksummed"  # part of each key, so that entries without a checksum are kept apart


def _kernel_sources() -> bytes:
    """A digest of each file that has kernels or says how to compile them."""
    sources = (file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py")))
    marks = b"solvers.jit import", b"numba.njit"
    return hashlib.sha256(b"".join(s for s in sources if any(m in s for m in marks))).digest()


_SOURCES = _kernel_sources()


def guard(dispatcher: Any) -> None:
    """Put a compiled function's cache files behind checksums."""
    # Numba has no public hook. The attributes are absent under NUMBA_DISABLE_JIT.
    with suppress(AttributeError):
        dispatcher._cache._cache_file = _CheckedFiles(dispatcher._cache._cache_file)


@cache
def _announce_once() -> None:
    announce("Compiling a part of the solver for its first use here. That takes a few seconds")


class _CheckedFiles:
    """Stands in for numba's `IndexDataCacheFile`. Unpickling damaged bytes can raise anything."""

    def __init__(self, files: Any) -> None:
        self._files = files
        files._source_stamp = files._source_stamp, _SOURCES

    def load(self, key: Any) -> Any:
        """The compiled code, or None to have it compiled."""
        with suppress(Exception):
            checksum, payload = self._files.load((key, _LAYOUT))
            if checksum == hashlib.sha256(payload).digest():
                stored_key, compiled = pickle.loads(payload)
                if stored_key == key:  # processes that save at once can swap their files
                    return compiled
        _announce_once()
        return None

    def save(self, key: Any, compiled: Any) -> None:
        payload = dumps((key, compiled))
        entry = hashlib.sha256(payload).digest(), payload
        try:
            self._files.save((key, _LAYOUT), entry)
        except Exception:  # saving reads the index, so start a new one
            with suppress(OSError):  # a full disk only costs compiling again
                self.flush()
                self._files.save((key, _LAYOUT), entry)

    def flush(self) -> None:
        self._files.flush()
