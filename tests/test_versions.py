"""The versions that pyproject.toml allows are versions that the tests run with."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version
from scipy import sparse

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
DEVELOPERS_EXTRAS = "dev", "benchmark"


def users_requirements():
    lines = list(PROJECT["dependencies"])
    for extra, requirements in PROJECT["optional-dependencies"].items():
        if extra not in DEVELOPERS_EXTRAS:
            lines += requirements
    return [Requirement(line) for line in lines]


def pins(file):
    lines = (ROOT / file).read_text(encoding="utf-8").splitlines()
    pairs = (line.split("==") for line in lines if line and not line.startswith("#"))
    return {name: Version(version) for name, version in pairs}


def lower_bound(requirement):
    bounds = [Version(part.version) for part in requirement.specifier if part.operator == ">="]
    assert len(bounds) == 1, f"{requirement} needs a lower bound"
    return bounds[0]


def test_the_lowest_constraints_are_the_lower_bounds():
    bounds = {requirement.name: lower_bound(requirement) for requirement in users_requirements()}
    assert pins("constraints-lowest.txt") == bounds


def test_the_usual_constraints_are_within_the_ranges():
    pinned = pins("constraints.txt")
    for requirement in users_requirements():
        assert pinned[requirement.name] in requirement.specifier


def test_scipy_adds_up_repeated_entries():
    # SciPy 1.13.0 keeps them apart, and solving can then hang.
    moves = sparse.csr_array(([0.5, 0.5], ([0, 0], [1, 1])), shape=(2, 2))
    assert moves.data.tolist() == [1.0]


def test_the_citation_is_of_this_version():
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {PROJECT['version']}\n" in citation
