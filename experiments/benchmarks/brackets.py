"""Replacement problems with too many ages: the width of their brackets, and what those take."""

import json
from collections.abc import Iterator

from benchmarks.measure import maint, table

TURBINE, PLANT = "Maint/WindTurbine-v0", "Maint/Plant-v0"
CASES = (
    (TURBINE,),
    (TURBINE, "setup_cost=20"),
    (TURBINE, "setup_cost=20", "interval=0.1"),
    (PLANT, "failures=independent", "reliability=0"),
    (PLANT, "failures=independent", "interval=0.5"),
    (PLANT, "interval=0.5"),
)


def rows() -> Iterator[list[str]]:
    for task, *overrides in CASES:
        flags = (word for override in overrides for word in ("--set", override))
        done = maint("solve", task, *flags, "--limit", "cache_gigabytes=0", "--json")
        result = json.loads(done.output)
        lower, (low, high) = result["lower"], result["ci"] or (0, 0)
        yield [
            ", ".join(
                [task.removeprefix("Maint/").removesuffix("-v0"), *(f"`{o}`" for o in overrides)]
            ),
            f"{lower:.2f}",
            f"{result['cost'] / lower - 1:.2%} ± {(high - low) / 2 / lower:.2%}",
            f"{result['upper'] / lower - 1:.2%}",
            f"{done.seconds:.0f} s",
            f"{done.peak_bytes / 1e9:.1f} GB",
        ]


if __name__ == "__main__":
    table(["problem", "`lower`", "`cost` above it", "`upper` above it", "time", "memory"], rows())
