"""Published results beside ours: per paper, a module with `results()` and its printed figures."""

import importlib
from pathlib import Path

from maint_envs.base import choose, progress
from maint_experiments.papers.result import Result

PAPERS = tuple(sorted(file.stem for file in Path(__file__).parent.glob("*.toml")))


def reproduce(paper: str) -> list[Result]:
    paper = choose("paper", paper, PAPERS)
    results = []
    with progress(f"Reproducing {paper}") as advance:
        for result in importlib.import_module(f"{__name__}.{paper}").results():
            results.append(result)
            advance(1)
    return results
