"""Whole commands, with the kernels already compiled."""

import statistics

from benchmarks.measure import maint, table


def row(command: str) -> list[str]:
    maint(*command.split())
    time = statistics.median(maint(*command.split()).seconds for _ in range(5))
    return [f"`maint {command}`", f"{time:.2f} s"]


if __name__ == "__main__":
    table(["command", "time"], map(row, ["--help", "solve Maint/Transport-v0"]))
