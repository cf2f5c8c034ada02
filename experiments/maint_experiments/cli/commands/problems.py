"""Finding and writing a problem: `maint list`, `show` and `fit`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from maint_experiments.cli import options

_THESIS_LAW = 'failures = "one-at-a-time"'
_LAW_MEANING = "as in the theses: never two in an interval. For a real system, delete this line."


def _column(meaning: str) -> Any:
    return Option(metavar="COLUMN", help=meaning, rich_help_panel="Columns, if named otherwise")


def _reading(metavar: str, meaning: str) -> Any:
    return Option(metavar=metavar, help=meaning, rich_help_panel="How to read the values")


def list_names(json: options.Json = False) -> None:
    """List the tasks, their policies, the example problems, the agents and the experiments.

    `--json` prints `tasks` and `agents`.
    """
    from maint_agents.registry import AGENTS, labelled
    from maint_baselines import policy_names
    from maint_envs import TASKS, load
    from maint_envs.problems import CUSTOM, EXAMPLES
    from maint_experiments.cli import tables, terminal
    from maint_experiments.sweep.experiment import SHIPPED

    tasks: list[dict[str, Any]] = []
    for task_id in TASKS:
        problem = load(task_id)
        tasks.append({"id": task_id, "model": problem.model, "policies": policy_names(problem)})
    if json:
        terminal.print_json({"tasks": tasks, "agents": AGENTS})
        return
    rows = [(task["id"], task["model"], ", ".join(task["policies"])) for task in tasks]
    tables.show("Tasks", ("id", "model", "policies"), [*rows, (CUSTOM, "any", "its model's")])
    tables.show("Example problems", ("",), [(name,) for name in EXAMPLES])
    agents = [*map(labelled, AGENTS), "module:function (your own learner)"]
    tables.show("Agents", ("",), [(agent,) for agent in agents])
    tables.show("Experiments", ("",), [(name,) for name in SHIPPED])


def show(
    name: options.ProblemName,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    json: options.Json = False,
) -> None:
    """Print a problem's file, ready to copy and edit.

    `--json` prints the file's keys.
    """
    from maint_envs.files import read_text
    from maint_envs.problems import belongs_to_result, locate
    from maint_experiments.cli import terminal

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        # A result's file may leave its law unsaid, and a copy of it would then have another.
        is_rewritten = overrides or belongs_to_result(locate(name))
        text = problem.to_toml() if is_rewritten else read_text(locate(name))
    if json:
        terminal.print_json(problem.model_dump(exclude_none=True))
    else:
        for line in text.splitlines():
            print(f"{line}  # {_LAW_MEANING}" if line == _THESIS_LAW else line)


def fit(
    context: Context,
    records: Annotated[Path, Argument(metavar="RECORDS", help="A CSV file or a workbook.")],
    distribution: Annotated[
        str | None, Option(metavar="FAMILY", help="Fit only this family, such as weibull.")
    ] = None,
    time: Annotated[str | None, _column("The age at failure, or when last seen working.")] = None,
    event: Annotated[str | None, _column("Whether it failed; `none` if all did.")] = None,
    entry: Annotated[str | None, _column("When observation began, if not from new.")] = None,
    last_working: Annotated[
        str | None, _column("When last seen working, for a failure that was found later.")
    ] = None,
    count: Annotated[
        str | None, _column("How many parts the row stands for; `none` for one each.")
    ] = None,
    component: Annotated[str | None, _column("The kind of part; each is fitted apart.")] = None,
    installed: Annotated[str | None, _column("The date of installation, in place of ages.")] = None,
    removed: Annotated[str | None, _column("The date of removal; empty if in use.")] = None,
    ignore: Annotated[
        list[str] | None, _column("A column with no bearing on the fit. Repeatable.")
    ] = None,
    failed: Annotated[
        list[str] | None, _reading("VALUE", "An event that means a failure. Repeatable.")
    ] = None,
    censored: Annotated[
        list[str] | None, _reading("VALUE", "An event that means no failure. Repeatable.")
    ] = None,
    decimal: Annotated[str | None, _reading("MARK", "The decimal mark: point or comma.")] = None,
    dates: Annotated[str | None, _reading("ORDER", "day-first, month-first or year-first.")] = None,
    epoch: Annotated[
        str | None, _reading("YEAR", "The epoch of day numbers: 1900 or 1904.")
    ] = None,
    unit: Annotated[
        str | None, _reading("NAME", "The lifetimes' unit: hours, days, weeks, months or years.")
    ] = None,
    since: Annotated[str | None, _reading("DATE", "When the keeping of records began.")] = None,
    until: Annotated[
        str | None, _reading("DATE", "When the records end, for parts in use.")
    ] = None,
    sheet: Annotated[str | None, _reading("NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[
        str | None, _reading("NAME", "A text file's encoding, such as cp1251.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Fit lifetimes to maintenance records.

    `--out` writes the fits, and a plot of them against the records.

    `--json` prints a list of `component`, `lifetime`, `intervals`, `aic`, `log_likelihood`,
    `records`, `failures`, `unit` and `passed_over`.
    """
    import maint_envs
    from maint_envs.records import ROLES
    from maint_experiments.cli import tables, terminal
    from maint_experiments.outputs import staged, write_json

    # Each other flag is a role in `columns`, or the argument of `fit` that has its name.
    flags = context.params.keys() - {"out", "overwrite", "json"}
    arguments = {flag: context.params[flag] for flag in flags if context.params[flag] is not None}
    columns = {role: arguments.pop(role) for role in ROLES if role in arguments}
    with terminal.working(), staged(out, "fit", overwrite) if out else nullcontext() as folder:
        fits = maint_envs.fit(columns=columns, **arguments)
        summaries = [each.summary() for each in fits]
        if folder:
            from maint_envs.figures import save  # matplotlib is slow to import

            save(maint_envs.plot_fit(fits), folder / "survival.png")
            write_json(folder / "fits.json", {"format": 1, "fits": summaries})
    if json:
        terminal.print_json(summaries)
    else:
        tables.fits(fits)
        terminal.print_location(out)
