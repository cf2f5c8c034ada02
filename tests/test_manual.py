import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from maint_baselines import solve
from maint_envs import load
from maint_experiments.sweep.experiment import plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python\n" in text(p)], ids=lambda p: p.stem
)
@pytest.mark.slow
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", text(page), re.DOTALL)
    assert examples
    for example in examples:
        exec(compile(example, str(page), "exec"), {"__name__": "example"})


def toml_example(page, folder):
    (example,) = re.findall(r"```toml\n(.*?)```", text(ROOT / "docs" / page), re.DOTALL)
    (folder / "example.toml").write_text(example)
    return folder / "example.toml"


def test_the_example_experiment_is_valid(tmp_path):
    assert len(plan(toml_example("experiments.md", tmp_path)).jobs) == 2 * (2 + 2 * 5)


@pytest.mark.slow
def test_the_tiger_has_its_known_optimum(tmp_path):
    oracle = solve(load(toml_example("own-model.md", tmp_path)))
    assert round(200 - oracle.cost, 3) == round(200 - oracle.lower, 3) == 19.371


@pytest.mark.slow
def test_the_architecture_s_new_model_has_its_closed_form_costs(tmp_path):
    """Each level lasts 1 / 0.3 steps. Replacing at level 3 costs 10, and at failure 10 + 50."""
    model, baselines = re.findall(
        r"```py\n(.*?)```", text(ROOT / "docs/architecture.md"), re.DOTALL
    )
    shutil.copytree(ROOT / "maint_envs", tmp_path / "maint_envs")
    (tmp_path / "maint_envs/models/wear.py").write_text(model)
    (tmp_path / "wear.py").write_text(baselines)
    (tmp_path / "wear.toml").write_text('format = 2\nmodel = "wear"')
    program = """
import maint_envs, maint_baselines.models
maint_baselines.models.__path__.append(".")
problem = maint_envs.load("wear.toml")
for name in "optimal", "limit", "minimal":
    print(maint_baselines.score(problem, name).cost)
"""
    costs = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split()
    assert list(map(float, costs)) == pytest.approx([10 * 0.3 / 3, 10 * 0.3 / 3, 60 * 0.3 / 4])
