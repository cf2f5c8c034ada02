"""The `maint` command: all that exists only for the command line. No library module imports it."""

import atexit
import gc
import os
import sys
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperCommand, TyperGroup

from maint_experiments.cli.commands import COMMANDS

__all__ = ["app", "main"]

_HELP = """Maintenance environments in which every agent is scored against a proven optimum.

Results go to stdout. Warnings and progress go to stderr: as bars in a terminal, and elsewhere as a
line now and then. In JSON, `null` stands for an unknown or infinite figure.

The exit code is 2 for bad input, 130 after Ctrl-C, and 1 for a failed run, a mismatch with a paper,
or a failure of the system such as a full disk.
"""


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_flag_types(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_flag_types(super().get_params(ctx))


def _without_flag_types(parameters: list[Any]) -> list[Any]:
    """Typer's help would show `<bool>` beside a flag, which takes no value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


app = typer.Typer(
    cls=_Group,
    help=_HELP,
    rich_markup_mode="markdown",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        from importlib import metadata

        print(metadata.version("maint-envs"))
        raise typer.Exit


for _name, _function in COMMANDS.items():
    app.command(_name, cls=_Command)(_function)


def main() -> None:
    if not sys.stdout.isatty():
        # Redirected output is TOML, JSON or tables: in UTF-8, and free of what C libraries print.
        sys.stdout = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
        os.dup2(2, 1)
    # Searching the imported modules for garbage, above all on leaving, slows a short run.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    app(prog_name="maint")
