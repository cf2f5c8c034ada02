"""Sphinx's settings. The site has the repository's layout, so the same links work in both."""

import re
import shutil
import subprocess
import sys

from sphinx.application import Sphinx

project = html_title = "maint-envs"
root_doc = "README"
include_patterns = ["*.md", "docs/**.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
smartquotes = False  # it would turn the -- of a flag into a dash
html_theme = "furo"
html_show_copyright = html_copy_source = False

default_role = "code"  # our docstrings quote code as Markdown does
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
# These members of public classes are internal.
autodoc_default_options = {
    "exclude-members": "attachments, build, from_format_1, migrated, refuse_to_misread, title"
}
# So that one entry of a docstring may name several arguments or attributes.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]

NAVIGATION = {
    "Tutorials": "tutorials/benchmark tutorials/records tutorials/own-system",
    "Train and score": "environments libraries scoring solving agents own-learner tuning",
    "Studies": "values offline constraints",
    "Publish": "experiments reports figures",
    "Your own system": "records advice own-model",
    "Models": "models/replacement models/*",
    "Reference": "commands api files glossary results performance",
    "Development": "architecture ../CONTRIBUTING ../CHANGELOG",
}


def navigation() -> str:
    trees = []
    for caption, pages in NAVIGATION.items():
        entries = "\n".join(f"docs/{page}" for page in pages.split())
        trees.append(f"```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n\n{entries}\n```")
    return "\n\n".join(trees)


def api_reference(overview: str) -> str:
    """The public names of each module that the overview's table lists."""
    modules = re.findall(r"^\| `([\w.]+)` \|", overview, re.MULTILINE)
    return "\n\n".join(
        f"## `{module}`\n\n```{{eval-rst}}\n.. automodule:: {module}\n   :members:\n```"
        for module in modules
    )


def command_reference() -> str:
    command = [sys.executable, "-m", "typer", "maint_experiments.cli", "utils", "docs"]
    page = subprocess.check_output([*command, "--name", "maint"], encoding="utf-8")
    return page[page.index("\n## ") :]  # the overview stands in for the list of commands


def add_generated_text(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "README":
        source[0] += "\n" + navigation()
    elif page == "docs/api":
        source[0] += "\n" + api_reference(source[0])
    elif page == "docs/commands":
        source[0] += "\n" + command_reference()


def escape_bars(
    app: Sphinx, kind: str, name: str, obj: object, _: object, lines: list[str]
) -> None:
    """In a docstring |x| is an absolute value, which reStructuredText takes for a substitution."""
    lines[:] = [line.replace("|", r"\|") for line in lines]


def copy_home_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_generated_text)
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("build-finished", copy_home_page)
