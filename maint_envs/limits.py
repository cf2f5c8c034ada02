"""How large a problem may be, and the refusal of one that is larger."""

import math
import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import psutil
from pydantic import Field

from maint_envs.base import InputError, TooLargeError
from maint_envs.files import Count, Positive, Section, validate

_CONTAINER_CAPS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


class Limits(Section):
    states: Annotated[Count, Field(le=2**31 - 1)] = 350_000_000
    components: Annotated[Count, Field(le=16)] = 12
    gigabytes: Positive | None = None
    effort: Positive = 1.0
    cache_gigabytes: Annotated[float, Field(ge=0)] = 10.0


_current = Limits()
_shortages = deque[tuple[float, float]](maxlen=1000)  # when, and by how many bytes


def set_limits(**limits: Any) -> None:
    """Set this process's limits. Those left out return to their defaults.

    Args:
        states: how many states may be enumerated.
        components: how many may share a cost graph. Every subset of them is an action.
        gigabytes: the memory that solving may take; by default what is free.
        effort: how long a bracket may be narrowed, as a multiple of about two minutes. It is
            counted in arithmetic, so that every machine finds the same bounds.
        cache_gigabytes: the disk space for stored oracles. At 0, none is read or written.
    """
    global _current
    try:
        _current = validate(Limits, limits, "limits")
    except InputError as error:
        if limits.keys() <= Limits.model_fields.keys():
            raise
        raise InputError(f"{error}. To limit a policy, set the problem's at_most.NAME") from None


def current() -> Limits:
    return _current


@contextmanager
def applied(limits: Limits) -> Iterator[None]:
    """For work that was put off, the limits under which it was asked for."""
    global _current
    outer, _current = _current, limits
    try:
        yield
    finally:
        _current = outer


def how_to_raise(key: str) -> str:
    return f"raise the limit with --limit {key}=N or maint_envs.set_limits({key}=N)"


class Size(NamedTuple):
    """The counts that decide how much memory a table and its solution take."""

    states: float
    afterstates: float
    outcomes: float
    actions: int
    known_bytes: float | None = None  # of a method that needs no table

    @property
    def bytes(self) -> float:
        if self.known_bytes is not None:
            return self.known_bytes
        # Fitted to the peaks in docs/performance.md.
        return 50 * self.states + 24 * self.outcomes + (120 + 6 * self.actions) * self.afterstates


def check(size: Size, memory: float, qualifier: str, advice: str) -> None:
    """Raise TooLargeError unless `size` is within the limit of states and `memory` bytes."""
    if size.states > _current.states:
        excess, key = f"the limit is {_current.states:,} states", "states"
    elif not fits(size.bytes, memory):
        source = "are free" if _current.gigabytes is None else "is the limit"
        excess, key = f"{memory / 1e9:.2g} GB {source}", "gigabytes"
    elif size.outcomes >= 2**31:
        raise TooLargeError(f"the problem has over 2^31 transitions, too many to number; {advice}")
    else:
        return
    raise TooLargeError(
        f"the problem has {qualifier} {_rounded(size.states)} states and needs {qualifier} "
        f"{_rounded(size.bytes / 1e9)} GB, but {excess}; {advice}, or {how_to_raise(key)}"
    )


def fits(needed: float, free: float | None = None) -> bool:
    """Whether these bytes are free. Ask here whenever the answer can change a result."""
    missing = needed - (memory() if free is None else free)
    if missing > 0 and _current.gigabytes is None:
        _shortages.append((time.perf_counter(), missing))
    return missing <= 0


def fitting(wanted: float, bytes_each: float) -> float:
    """As many of the things `wanted` as fit the memory."""
    free = memory()
    return wanted if fits(wanted * bytes_each, free) else free / bytes_each


def shortfall(since: float) -> float:
    """The fewest further bytes that would have changed the work since this `perf_counter`.

    Infinite if free memory held nothing back. Unlike a limit, it may be there another time.
    """
    return min((missing for when, missing in _shortages if when >= since), default=math.inf)


def memory() -> float:
    """The bytes that new work may take."""
    if _current.gigabytes is not None:
        return _current.gigabytes * 1e9
    process = _process(os.getpid())
    used, free = process.memory_info(), [psutil.virtual_memory().available]
    free += [cap - used.rss for cap in _caps(_CONTAINER_CAPS)]
    if hasattr(process, "rlimit") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free.append(cap - used.vms)
    return max(min(free), 0)


_process = cache(psutil.Process)


@cache
def _caps(files: tuple[str, ...]) -> list[int]:
    caps = []
    for file in files:
        with suppress(OSError, ValueError):  # absent, or "max"
            caps.append(int(Path(file).read_text(encoding="ascii")))
    return caps


def _rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.12g}" if number < 1e12 else f"{number:.1e}"
