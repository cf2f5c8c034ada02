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
from maint_baselines.roles.oracle import Oracle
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
    oracle: Oracle[Any], method: str, tolerance: float, solve: Callable[[], Solution]
) -> Solution:
    """The stored solution if there is one. Else that of `solve`, which is stored if it is slow."""
    if not (cache.capacity() and oracle.is_storable):
        return solve()
    key = _key(oracle, method, tolerance)
    if solution := _load(oracle, key):
        return solution
    with cache.turn(key):
        if solution := _load(oracle, key):
            return solution
        start = time.perf_counter()
        solution = solve()
        if time.perf_counter() - start >= SLOW and solution.shortfall(start) == float("inf"):
            _save(oracle, key, solution)
    return solution


def _key(oracle: Oracle[Any], method: str, tolerance: float) -> str:
    # A limit can decide between an exact method and a bound.
    allowed = limits.current().model_dump(exclude={"cache_gigabytes"})
    dynamics = oracle.dynamics  # it may be just one component of its problem
    process = dynamics.problem.digest(), type(dynamics).__name__, dynamics.component_names
    asked = VERSION, process, method, tolerance, allowed
    return hashlib.sha256(json.dumps(asked).encode()).hexdigest()


def _load(oracle: Oracle[Any], key: str) -> Solution | None:
    record = cache.read(key)
    if record is None or record.get("fingerprint") != oracle.fingerprint():
        return None
    with suppress(KeyError):
        fields = {name: record[name] for name in _FIELDS}
        fields["ci"] = fields["ci"] and tuple(fields["ci"])
        return Solution(**fields, policy=oracle.unpack(record), stored=True)
    return None


def _save(oracle: Oracle[Any], key: str, solution: Solution) -> None:
    record = {name: getattr(solution, name) for name in _FIELDS}
    try:
        cache.write(key, record | oracle.pack(solution) | {"fingerprint": oracle.fingerprint()})
    except OSError as error:
        warnings.warn(
            f"the solution is not stored in {cache.folder()} ({cache.VARIABLE}), so the next "
            f"process will solve again: {error}",
            stacklevel=1,
        )
