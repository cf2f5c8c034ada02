"""The arguments that several commands share, and reading them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from maint_envs import Problem

ProblemName = Annotated[
    str,
    Argument(metavar="PROBLEM", help="A task id, an example from `maint list`, or a problem file."),
]
Overrides = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a key of the problem file with a TOML value. Dots reach inside its tables. "
        "Repeatable.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder to write to.")]
Overwrite = Annotated[
    bool,
    Option(
        "--overwrite",
        help="Replace an earlier result of this command, where `train` and `bench` count as one. A "
        "folder with another command's result is always refused.",
    ),
]
Agent = Annotated[
    str,
    Option(
        metavar="NAME", help="An agent from `maint list`, or your own learner as module:function."
    ),
]
TensorBoard = Annotated[
    bool, Option("--tensorboard", help="Log the learning curves live, in DIR/tensorboard.")
]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="Fixes the random numbers.")]
Steps = Annotated[
    int | None, Option(min=1, metavar="N", help="The training budget, rounded up to whole updates.")
]
Workers = Annotated[
    int | None, Option(min=1, metavar="N", help="Local processes; by default one a core.")
]
Settings = Annotated[
    list[str] | None,
    Option("--setting", metavar="KEY=VALUE", help="Override a setting of the agent. Repeatable."),
]
PolicySettings = Annotated[
    list[str] | None,
    Option(
        "--setting",
        metavar="KEY=VALUE",
        help="Give a parameter to a heuristic or to your function of `problem`. Repeatable.",
    ),
]
Trust = Annotated[
    bool, Option("--trust", help="Run the code in the run folder of someone's own learner.")
]
Limits = Annotated[
    list[str] | None,
    Option(
        "--limit",
        metavar="KEY=VALUE",
        help="Change a limit: `states`, `components`, `gigabytes`, `effort` or "
        "`cache_gigabytes`. Repeatable.",
    ),
]


def _add_models(modules: list[str] | None) -> None:
    if modules:
        from maint_envs.problems import VARIABLE

        os.environ[VARIABLE] = os.pathsep.join([os.environ.get(VARIABLE, ""), *modules])


Models = Annotated[
    list[str] | None,
    Option(
        "--model",
        metavar="FILE",
        callback=_add_models,
        help="Import a Python file or module that defines a model of yours. Repeatable.",
    ),
]


def load_problem(name: str, overrides: list[str] | None, limits: list[str] | None) -> "Problem":
    """The problem with its `--set` keys, after putting `--limit` in force."""
    from maint_envs import load, set_limits

    set_limits(**assignments("--limit", limits))
    return load(name, **assignments("--set", overrides))


def agent_settings(texts: list[str] | None, steps: int | None) -> dict[str, Any]:
    """The `--setting` pairs, and `--steps` over them."""
    settings = assignments("--setting", texts)
    if steps:
        settings["steps"] = steps
    return settings


def assignment(flag: str, text: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE."""
    from maint_envs import InputError

    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"{flag} {text!r}: write it as KEY=VALUE")
    return key, value


def assignments(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """KEY=VALUE pairs with TOML values. A bare word is a string, as shells drop the quotes."""
    from maint_envs import InputError
    from maint_envs.files import parse_toml

    values = {}
    for text in texts or ():
        key, value = assignment(flag, text)
        try:
            (values[key],) = parse_toml(f"value = {value}").values()
        except ValueError:
            if not value[0].isalpha():
                raise InputError(
                    f"{flag} {text!r}: not a TOML value; write numbers like 0.95, and lists like "
                    '["a", "b"] inside single quotes'
                ) from None
            values[key] = value
    return values
