"""Time and peak memory of `maint solve` as the problem grows."""

import json

from benchmarks.measure import maint, table

INTERVALS = (1.0, 0.75, 0.6, 0.5, 0.42, 0.35, 0.28)


def row(interval: float) -> list[str]:
    overrides = "--set", f"interval={interval}", "--set", "reliability=0.92"
    run = maint(
        "solve", "Maint/FiveComponent-v0", *overrides, "--limit=cache_gigabytes=0", "--json"
    )
    states = json.loads(run.output)["states"]
    totals = f"{run.seconds:.1f} s", f"{run.peak_bytes / 1e9:.2f} GB"
    per_state = f"{1e6 * run.seconds / states:,.1f}", f"{run.peak_bytes / states:,.0f}"
    return [f"{interval:g}", f"{states:,}", *totals, *per_state]


if __name__ == "__main__":
    row(INTERVALS[0])  # compiles
    header = ["interval", "states", "time", "memory", "µs a state", "bytes a state"]
    table(header, map(row, INTERVALS))
