"""The folder of stored oracles: records by key, each whole or absent.

A record is a NumPy archive without pickles. Whatever goes wrong with the folder or a file only
costs solving again.
"""

import json
import os
import re
import time
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from maint_envs import limits
from maint_envs.base import progress
from maint_envs.files import expanded

VARIABLE = "MAINT_CACHE"
Record = Mapping[str, Any]  # arrays, and whatever JSON can hold

_FORMAT = 1
_HEADER = "header"
_OURS = re.compile(r"[0-9a-f]{64}\.(npz|[0-9a-f]{32}\.part)")  # no other file is ever removed
_ABANDONED = 24 * 3600  # seconds after which a half-written file has no writer
_PATIENCE = 1800  # seconds to wait for another process, which may be suspended


def folder() -> Path:
    named = os.environ.get(VARIABLE)
    return expanded(named) if named else platformdirs.user_cache_path("maint-envs", appauthor=False)


def capacity() -> float:
    """In bytes. At 0 nothing is read or written."""
    return limits.current().cache_gigabytes * 1e9


def read(key: str) -> Record | None:
    """`key` is 64 hexadecimal digits."""
    path = folder() / f"{key}.npz"
    with suppress(Exception), path.open("rb") as file:  # damaged bytes can raise anything
        if zipfile.ZipFile(file).testzip() is not None:
            return None
        file.seek(0)
        archive = np.load(file, allow_pickle=False)
        header = json.loads(archive[_HEADER].tobytes())
        if (header["format"], header["key"]) == (_FORMAT, key):
            with suppress(OSError):
                path.touch()  # the least recently used go first
            return header["plain"] | {name: archive[name] for name in header["arrays"]}
    return None


def write(key: str, record: Record) -> None:
    """Raises OSError if the folder cannot take it."""
    arrays: Any = {name: entry for name, entry in record.items() if isinstance(entry, np.ndarray)}
    plain = {name: entry for name, entry in record.items() if name not in arrays}
    header = {"format": _FORMAT, "key": key, "arrays": list(arrays), "plain": plain}
    text = json.dumps(header, default=lambda number: number.item())
    arrays[_HEADER] = np.frombuffer(text.encode(), np.uint8)
    size = sum(array.nbytes + 512 for array in arrays.values())  # with the archive's own headers
    if size > capacity():
        raise OSError(f"it takes {size / 1e9:.2g} GB; {limits.how_to_raise('cache_gigabytes')}")
    folder().mkdir(parents=True, exist_ok=True)
    _shrink_to(capacity() - size)
    part = folder() / f"{key}.{uuid.uuid4().hex}.part"
    try:
        with part.open("wb") as file:
            np.savez(file, **arrays)
        part.replace(folder() / f"{key}.npz")
    finally:
        part.unlink(missing_ok=True)


@contextmanager
def turn(key: str) -> Iterator[None]:
    """Wait while another process works on this key. The lock only saves work, so it may fail."""
    from filelock import FileLock, Timeout  # slow to import

    path = folder() / f"{key}.lock"
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(path)
            try:
                held.enter_context(lock.acquire(timeout=0))
            except Timeout:
                with progress("Waiting for another process that solves this problem"):
                    held.enter_context(lock.acquire(timeout=_PATIENCE))
            held.callback(_remove, path)
        yield


def _shrink_to(size: float) -> None:
    files = []
    for path in folder().iterdir():
        with suppress(FileNotFoundError):  # another process was quicker
            if _OURS.fullmatch(path.name):
                files.append((path.stat(), path))
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > size if path.suffix == ".npz" else time.time() - status.st_mtime > _ABANDONED:
            _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
