"""`maint advise`."""

from typing import Annotated

from typer import Option

from maint_experiments.cli import options


def command(
    name: options.ProblemName,
    state: Annotated[
        list[str] | None,
        Option(
            "--state",
            metavar="NAME=VALUE",
            help='One entry of the state, in the problem\'s units: "wheels age=3". Repeatable.',
        ),
    ] = None,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    rows: Annotated[int, Option(min=1, metavar="N", help="The most actions to list.")] = 32,
    json: options.Json = False,
) -> None:
    """Say what to do in a given state, and what each other action would cost beyond that."""
    import maint_baselines
    from maint_experiments.cli import tables, terminal

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        advice = maint_baselines.advise(problem, _values(state or []))
    if json:
        terminal.print_json(advice.summary())
    else:
        tables.advice(advice, rows)


def _values(texts: list[str]) -> dict[str, str]:
    from maint_envs import InputError

    values: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not (name and value):
            raise InputError(f'--state {text!r}: write it as "NAME=VALUE"')
        if name in values:
            raise InputError(f"--state: {name} is given twice")
        values[name] = value
    return values
