"""Solving a slow problem once for all processes."""

import hashlib
import json
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import maint_envs
from maint_baselines import cache
from maint_baselines.baselines import Baselines
from maint_baselines.solution import Solution
from maint_envs import limits

SLOW = 5.0  # seconds from which a solution is stored
_FIELDS = (
    *("cost", "lower", "upper", "ci", "proven", "flags", "resolution"),
    *("states", "method", "details", "values", "afterstate_values", "actions"),
)


def _source_digest() -> str:
    """The solver's version. A release number would miss a change made in a clone."""
    digest = hashlib.sha256()
    for package in (Path(maint_envs.__file__).parent, Path(__file__).parent):
        for file in sorted(package.rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


VERSION = _source_digest()  # read now, since the files may be edited while this process runs


def solved(
    baselines: Baselines[Any],
    method: str,
    tolerance: float,
    solve: Callable[[str, float], Solution],
) -> Solution:
    """The stored solution if there is one. Else that of `solve`, which is stored if it is slow."""
    if not (cache.capacity() and baselines.is_storable):
        return solve(method, tolerance)
    key = _key(baselines, method, tolerance)
    if solution := _load(baselines, key):
        return solution
    with cache.turn(key):
        if solution := _load(baselines, key):
            return solution
        start = time.perf_counter()
        solution = solve(method, tolerance)
        if time.perf_counter() - start >= SLOW and solution.shortfall(start) == float("inf"):
            _save(baselines, key, solution)
    return solution


def _key(baselines: Baselines[Any], method: str, tolerance: float) -> str:
    # A limit can decide between an exact method and a bound.
    allowed = limits.current().model_dump(exclude={"cache_gigabytes"})
    dynamics = baselines.dynamics  # it may be just one component of its problem
    process = baselines.label(), type(dynamics).__name__, dynamics.component_names
    request = VERSION, process, method, tolerance, allowed
    return hashlib.sha256(json.dumps(request).encode()).hexdigest()


def _load(baselines: Baselines[Any], key: str) -> Solution | None:
    record = cache.read(key)
    if record is None or record.get("fingerprint") != baselines.fingerprint():
        return None
    with suppress(KeyError):
        fields = {name: record[name] for name in _FIELDS}
        fields["ci"] = fields["ci"] and tuple(fields["ci"])
        return Solution(**fields, policy=baselines.unpack(record), stored=True)
    return None


def _save(baselines: Baselines[Any], key: str, solution: Solution) -> None:
    record = {name: getattr(solution, name) for name in _FIELDS}
    try:
        cache.write(
            key, record | baselines.pack(solution) | {"fingerprint": baselines.fingerprint()}
        )
    except OSError as error:
        warnings.warn(
            f"the solution is not stored in {cache.folder()} ({cache.VARIABLE}), so the next "
            f"process will solve again: {error}",
            stacklevel=1,
        )
