"""Run the named benchmarks, by default all, and print their tables as Markdown."""

import argparse
import subprocess
import sys
from pathlib import Path

NAMES = (
    "startup",
    "solver",
    "general",
    "wide",
    "scale",
    "brackets",
    "fleet",
    "structure",
    "environments",
    "agents",
    "visits",
)

parser = argparse.ArgumentParser(prog="benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
chosen = parser.parse_args().names or NAMES
unknown = [name for name in chosen if name not in NAMES]
if unknown:
    parser.error(f"unknown benchmark {unknown[0]!r}; choose from: {', '.join(NAMES)}")
# A process each, so that none inherits another's threads or memory.
for name in chosen:
    command = [sys.executable, "-m", f"benchmarks.{name}"]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
