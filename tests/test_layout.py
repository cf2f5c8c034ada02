"""The rules of docs/architecture.md and docs/api.md that import-linter cannot hold."""

import ast
import graphlib
import importlib
import re
import tomllib
from pathlib import Path

import grimp
import pytest

from maint_envs.problems.catalog import SHIPPED

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/api.md").read_text(encoding="utf-8")
HEADINGS = ["Observation", "Action", "Cost", "Episode", "Oracle", "Source"]


@pytest.mark.parametrize("model", SHIPPED)
def test_every_model_has_the_same_files_and_headings(model):
    folder = model.replace("-", "_")
    own = {file.stem for file in (ROOT / "maint_envs/models" / folder).glob("*.py")}
    assert own >= {"__init__", "problem", "dynamics"}
    baselines = ROOT / "baselines/maint_baselines/models" / folder
    assert not baselines.exists() or callable(
        importlib.import_module(f"maint_baselines.models.{folder}").assemble
    )
    page = (ROOT / f"docs/models/{model}.md").read_text(encoding="utf-8")
    assert re.findall(r"^## (.*)", page, re.MULTILINE) == [
        *HEADINGS,
        "Where we differ from the paper",
    ]


def test_only_a_model_s_own_code_imports_it():
    folders = "maint_envs", "baselines", "agents", "experiments/maint_experiments"
    importers = set()
    for file in (file for folder in folders for file in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            found = re.match(r"maint_\w+\.models\.(\w+)", getattr(node, "module", None) or "")
            if found and file.parent.name not in (found[1], "papers"):
                importers.add((file.parent.name, found[1]))
    assert importers == {("maint_envs", "arrays"), ("fleet", "replacement")}


@pytest.mark.parametrize(
    ("module", "section"),
    re.findall(r"^## `(.*?)`(.*?)(?=^## |\Z)", PAGE, re.M | re.S),
    ids=lambda text: text[:20].strip("\n"),
)
def test_the_public_names_are_those_in_the_manual(module, section):
    documented = re.findall(r"^\| `(\w+)", section, re.MULTILINE)
    assert sorted(documented) == sorted(importlib.import_module(module).__all__)


def test_the_citation_is_of_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert f"\nversion: {project['version']}\n" in (ROOT / "CITATION.cff").read_text(
        encoding="utf-8"
    )


def test_no_module_imports_itself_in_a_circle():
    """Import-linter compares siblings. This also follows each package's `__init__`."""
    graph = grimp.build_graph(
        "maint_envs", "maint_baselines", "maint_agents", "maint_experiments", cache_dir=None
    )
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports) > 200
