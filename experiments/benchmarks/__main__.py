"""Run the named benchmarks, by default all, and print their tables as Markdown."""

import argparse
import subprocess
import sys
from pathlib import Path

# Each benchmark is the function of its name in one of these modules.
MODULES = {
    "startup": "commands",
    "solver": "solver",
    "general": "general",
    "wide": "training",
    "scale": "commands",
    "brackets": "commands",
    "fleet": "models",
    "structure": "models",
    "fatigue": "models",
    "imp_marl": "environments",
    "environments": "environments",
    "compiled": "compiled",
    "families": "environments",
    "collecting": "environments",
    "agents": "training",
    "visits": "models",
    "scores": "oracle",
    "valuing": "oracle",
    "limits": "oracle",
}

parser = argparse.ArgumentParser(prog="benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(MODULES))
chosen = parser.parse_args().names or MODULES
unknown = [name for name in chosen if name not in MODULES]
if unknown:
    parser.error(f"unknown benchmark {unknown[0]!r}; choose from: {', '.join(MODULES)}")
# A process each, so that none inherits another's threads or memory.
for name in chosen:
    command = [sys.executable, "-c", f"from benchmarks.{MODULES[name]} import {name}; {name}()"]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
