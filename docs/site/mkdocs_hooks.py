"""Gives the site the repository's own layout, so that the same links work in both."""

import importlib
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
_SHOWN = (
    *("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "CITATION.cff", "examples/*.*"),
    *("docs/*.*", "docs/models/*", "docs/tutorials/*.*"),
    "agents/maint_agents/settings/*.toml",
    "experiments/maint_experiments/configs/*.toml",
    "experiments/maint_experiments/report/reference.csv",
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    of_theme = [file for file in files if file.src_dir != config.docs_dir]
    names = [path.relative_to(ROOT).as_posix() for shown in _SHOWN for path in ROOT.glob(shown)]
    ours = [File(name, str(ROOT), config.site_dir, config.use_directory_urls) for name in names]
    docstrings = File.generated(config, "docs/docstrings.md", content=_docstrings())
    return Files([*ours, docstrings, *of_theme])


def _docstrings() -> str:
    """A page with every public name, by the modules that docs/api.md lists."""
    lines = ["# API from docstrings"]
    overview = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for module in re.findall(r"^## `(.*)`$", overview, re.MULTILINE):
        lines.append(f"## `{module}`")
        lines += [f"::: {module}.{name}" for name in importlib.import_module(module).__all__]
    return "\n\n".join(lines)
