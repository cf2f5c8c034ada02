"""The `maint` command: all that exists only for the command line. No library module imports it."""

import os
import sys
from typing import Annotated

import typer
from typer import Option

from maint_experiments.cli.commands import COMMANDS

__all__ = ["app", "main"]

app = typer.Typer(
    help="Maintenance environments in which every agent is scored against a proven optimum.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("maint-envs"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


for _name, _command in COMMANDS.items():
    app.command(_name)(_command)


def main() -> None:
    if not sys.stdout.isatty():
        # Redirected output is TOML, JSON or tables: in UTF-8, and free of what C libraries print.
        sys.stdout = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
        os.dup2(2, 1)
    app(prog_name="maint")
