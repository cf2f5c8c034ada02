import re
from pathlib import Path

import pytest

from maint_envs import TASKS
from maint_experiments.sweep.experiment import plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::UserWarning:minari")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python\n" in text(p)], ids=lambda p: p.stem
)
@pytest.mark.slow
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    examples = re.findall(r"```python\n(.*?)```", text(page), re.DOTALL)
    assert examples
    for example in examples:
        exec(compile(example, str(page), "exec"), {"__name__": "example"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_task_and_page():
    readme = text(ROOT / "README.md")
    assert all(f"| `{task}` |" in readme for task in TASKS)
    assert all(f"({page.relative_to(ROOT).as_posix()})" in readme for page in PAGES[1:])


def test_the_example_experiment_is_valid(tmp_path):
    (example,) = re.findall(r"```toml\n(.*?)```", text(ROOT / "docs/experiments.md"), re.DOTALL)
    (tmp_path / "example.toml").write_text(example)
    assert len(plan(tmp_path / "example.toml").jobs) == 2 * (2 + 3 * 5)
