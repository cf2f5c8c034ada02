"""Time and memory of whole commands, each in a new process."""

import json
import os
import statistics
import tempfile
from collections.abc import Iterator
from itertools import chain
from unittest.mock import patch

from benchmarks.measure import maint, table
from maint_baselines.registry import baselines_of
from maint_envs import load

INTERVALS = (1.0, 0.75, 0.6, 0.5, 0.42, 0.35, 0.28)
TURBINE, PLANT = "Maint/WindTurbine-v0", "Maint/Plant-v0"
BRACKETED = (
    (TURBINE,),
    (TURBINE, "setup_cost=20"),
    (TURBINE, "setup_cost=20", "interval=0.1"),
    (PLANT, "failures=independent", "reliability=0"),
    (PLANT, "failures=independent", "interval=0.5"),
    (PLANT, "interval=0.5"),
)


def _startup_row(command: str) -> list[str]:
    maint(*command.split())
    time = statistics.median(maint(*command.split()).seconds for _ in range(5))
    return [f"`maint {command}`", f"{time:.2f} s"]


def _compiling_rows() -> Iterator[list[str]]:
    """What the first run of each adds, when the one before has already compiled its part."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        for task in ("Maint/Transport-v0", PLANT):
            first, *later = (maint("solve", task, "--limit=cache_gigabytes=0") for _ in range(4))
            added = first.seconds - statistics.median(run.seconds for run in later)
            yield [f"compiling for {task}", f"{added:.2f} s"]


def startup() -> None:
    """Whole commands, with the kernels already compiled; and what compiling adds, once."""
    commands = map(_startup_row, ["--help", "solve Maint/Transport-v0"])
    table(["command", "time"], chain(commands, _compiling_rows()))


def _scale_row(interval: float) -> list[str]:
    overrides = "--set", f"interval={interval}", "--set", "reliability=0.92"
    run = maint(
        "solve", "Maint/FiveComponent-v0", *overrides, "--limit=cache_gigabytes=0", "--json"
    )
    states = json.loads(run.output)["states"]
    size = baselines_of(load("Maint/FiveComponent-v0", interval=interval, reliability=0.92)).size()
    assert size
    totals = f"{run.seconds:.1f} s", f"{run.peak_bytes / 1e9:.2f} GB", f"{size.bytes / 1e9:.2f} GB"
    per_state = f"{1e6 * run.seconds / states:,.1f}", f"{run.peak_bytes / states:,.0f}"
    return [f"{interval:g}", f"{states:,}", *totals, *per_state]


def scale() -> None:
    """Time and peak memory of `maint solve` as the problem grows."""
    _scale_row(INTERVALS[0])  # compiles
    header = ["interval", "states", "time", "memory", "estimate", "µs a state", "bytes a state"]
    table(header, map(_scale_row, INTERVALS))


def _brackets_rows() -> Iterator[list[str]]:
    for task, *overrides in BRACKETED:
        flags = (word for override in overrides for word in ("--set", override))
        done = maint("solve", task, *flags, "--limit", "cache_gigabytes=0", "--json")
        result = json.loads(done.output)
        lower, (low, high) = result["lower"], result["ci"] or (0, 0)
        name = task.removeprefix("Maint/").removesuffix("-v0")
        yield [
            ", ".join([name, *(f"`{override}`" for override in overrides)]),
            f"{lower:.2f}",
            f"{result['cost'] / lower - 1:.2%} ± {(high - low) / 2 / lower:.2%}",
            f"{result['upper'] / lower - 1:.2%}",
            f"{done.seconds:.0f} s",
            f"{done.peak_bytes / 1e9:.1f} GB",
        ]


def brackets() -> None:
    """Replacement problems with too many ages: the width of their brackets, and what those take."""
    header = ["problem", "`lower`", "`cost` above it", "`upper` above it", "time", "memory"]
    table(header, _brackets_rows())
