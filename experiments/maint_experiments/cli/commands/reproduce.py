"""`maint reproduce`."""

from typing import Annotated

import typer
from typer import Argument

from maint_experiments.cli import options

_JSON_KEYS = ("item", "published", "computed", "status", "reason")


def command(
    paper: Annotated[str | None, Argument(help="A first author; by default all papers.")] = None,
    json: options.Json = False,
) -> None:
    """Show published results beside computed ones. Exits 1 on a mismatch."""
    from maint_experiments import papers
    from maint_experiments.cli import tables, terminal

    names = [paper] if paper else papers.PAPERS
    with terminal.working():
        by_paper = {name.lower(): papers.reproduce(name) for name in names}
    records = [
        {"paper": name} | {key: getattr(result, key) for key in _JSON_KEYS}
        for name, results in by_paper.items()
        for result in results
    ]
    if json:
        terminal.print_json(records)
    else:
        for name, results in by_paper.items():
            tables.reproduction(name, results)
    if any(record["status"] == "mismatch" for record in records):
        raise typer.Exit(1)
