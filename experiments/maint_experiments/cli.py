"""The `maint` command. Each command imports what it needs, so that start-up stays quick."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from maint_experiments import options, sweep_cli

if TYPE_CHECKING:
    from maint_envs import Problem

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


@app.command("list")
def list_tasks(json: options.Json = False) -> None:
    """List the tasks, their policies and the agents."""
    from maint_agents.registry import AGENTS, labelled
    from maint_baselines import policy_names
    from maint_envs import TASKS, load
    from maint_envs.problems import CUSTOM, EXAMPLES
    from maint_experiments import tables
    from maint_experiments.sweep.experiment import SHIPPED

    problems = {task: load(task) for task in TASKS}
    tasks = [(task, problem.model, policy_names(problem)) for task, problem in problems.items()]
    if json:
        keys = "id", "model", "policies"
        _print({"tasks": [dict(zip(keys, task, strict=True)) for task in tasks], "agents": AGENTS})
        return
    rows = [(task, model, ", ".join(policies)) for task, model, policies in tasks]
    tables.show("Tasks", ("id", "model", "policies"), [*rows, (CUSTOM, "any", "its model's")])
    tables.show("Example problems", ("",), [(name,) for name in EXAMPLES])
    tables.show("Agents", ("",), [(labelled(agent),) for agent in AGENTS])
    tables.show("Experiments", ("",), [(name,) for name in SHIPPED])


@app.command()
def show(
    name: options.ProblemName,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    json: options.Json = False,
) -> None:
    """Print a problem's file, ready to copy and edit."""
    from maint_envs.files import read_text
    from maint_envs.problems import locate
    from maint_experiments.terminal import working

    with working():
        problem = _load(name, overrides, limits)
        text = problem.to_toml() if overrides else read_text(locate(name))
    if json:
        _print(problem.model_dump(exclude_none=True))
    else:
        print("\n".join(text.splitlines()))


@app.command()
def solve(
    name: options.ProblemName,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    method: Annotated[
        str | None,
        Option(help="policy-iteration (the fastest), value-iteration, modified-policy-iteration."),
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Find the optimum. With --out, write the policy as a table and a picture."""
    import maint_baselines
    from maint_experiments import tables
    from maint_experiments.solutions import solve_into, summary
    from maint_experiments.terminal import working

    with working():
        problem = _load(name, overrides, limits)
        if out:
            solution = solve_into(problem, method, out, overwrite)
        else:
            solution = maint_baselines.solve(problem, method=method)
    if json:
        _print(summary(solution))
    else:
        tables.solution(name, problem.dynamics.criterion.name, solution)
        _written(out)


@app.command()
def score(
    name: options.ProblemName,
    policy: Annotated[
        str,
        Option(
            help="A policy's name, a run folder, an SB3 zip, or module:function. "
            "Loading an SB3 model runs code: use files that you trust."
        ),
    ],
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    horizon: Annotated[
        int | None, Option(min=1, metavar="N", help="Score only the first N decisions.")
    ] = None,
    simulate: Annotated[bool, Option("--simulate", help="Simulate even if not needed.")] = False,
    episodes: Annotated[int, Option(min=2, metavar="N", help="Systems to simulate.")] = 1000,
    seed: options.Seed = 0,
    mistakes: Annotated[int, Option(min=0, metavar="N", help="Costliest states to list.")] = 5,
    json: options.Json = False,
) -> None:
    """Score a policy against the optimum, and show where it loses."""
    import maint_baselines
    from maint_experiments import tables
    from maint_experiments.policies import find_policy, policy_title
    from maint_experiments.terminal import working

    with working():
        problem = _load(name, overrides, limits)
        found = find_policy(problem, policy)
        result = maint_baselines.score(
            problem, found, horizon=horizon, simulate=simulate, episodes=episodes, seed=seed
        )
        regret = result.regret if mistakes else None
    if json:
        worst = None if regret is None else [mistake._asdict() for mistake in regret[:mistakes]]
        _print(result.summary() | {"mistakes": worst})
    else:
        title = f"{policy_title(policy, found)} on {name}"
        tables.score(title, problem.dynamics.criterion.name, result, horizon, mistakes)


@app.command()
def train(
    name: options.ProblemName,
    out: Annotated[Path, Option(metavar="DIR", help="The run folder to write.")],
    agent: options.Agent = "maskable-ppo",
    seed: options.Seed = 0,
    steps: options.Steps = None,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Train an agent, score its final policy, and store the run."""
    from maint_agents.registry import labelled
    from maint_experiments import tables
    from maint_experiments.outputs import staged
    from maint_experiments.runs import train_run
    from maint_experiments.terminal import working

    with working():
        problem = _load(name, overrides, limits)
        with staged(out, overwrite) as folder:
            run = train_run(problem, agent, seed, _settings(settings, steps), folder)
    if json:
        _print(run.summary())
    else:
        title = f"{labelled(agent)} on {name} after {run.curve[-1].steps:,} steps"
        tables.score(title, problem.dynamics.criterion.name, run.score, None, 5)
        _written(out)


@app.command()
def bench(
    name: options.ProblemName,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="By default a new folder under runs/.")
    ] = None,
    agent: options.Agent = "maskable-ppo",
    seed: options.Seed = 0,
    steps: options.Steps = None,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Solve, train an agent, score it beside the heuristics, and plot."""
    from maint_experiments import tables
    from maint_experiments.bench import bench
    from maint_experiments.outputs import staged, unused
    from maint_experiments.terminal import working

    with working():
        problem = _load(name, overrides, limits)
        out = out or unused(Path("runs", Path(name).stem))
        with staged(out, overwrite) as folder:
            entries = bench(problem, name, agent, seed, _settings(settings, steps), folder)
    if json:
        _print([{"policy": e.policy, "detail": e.detail} | e.score.summary() for e in entries])
    else:
        tables.bench(name, problem.dynamics.criterion.name, entries)
        _written(out)


app.command()(sweep_cli.run)
app.command()(sweep_cli.report)


@app.command()
def reproduce(
    paper: Annotated[str | None, Argument(help="A first author; by default all papers.")] = None,
    json: options.Json = False,
) -> None:
    """Show published results beside computed ones. Exits 1 on a mismatch."""
    from maint_experiments import papers, tables
    from maint_experiments.terminal import working

    with working():
        found = {
            name.lower(): papers.reproduce(name) for name in ([paper] if paper else papers.PAPERS)
        }
    flat = [(name, result) for name, results in found.items() for result in results]
    if json:
        keys = "item", "published", "computed", "status", "reason"
        _print([{"paper": name} | {key: getattr(r, key) for key in keys} for name, r in flat])
    else:
        for name, results in found.items():
            tables.reproduction(name, results)
    if any(result.status == "mismatch" for _, result in flat):
        raise typer.Exit(1)


def _load(name: str, overrides: list[str] | None, limits: list[str] | None) -> "Problem":
    from maint_envs import load, set_limits

    set_limits(**options.assignments("--limit", limits))
    return load(name, **options.assignments("--set", overrides))


def _settings(texts: list[str] | None, steps: int | None) -> dict[str, Any]:
    return options.assignments("--setting", texts) | ({"steps": steps} if steps else {})


def _print(document: Any) -> None:
    from maint_experiments.outputs import to_json

    print(to_json(document))


def _written(out: Path | None) -> None:
    if out:
        print(f"Results are in {out}")


def main() -> None:
    if not sys.stdout.isatty():
        # Redirected output is TOML, JSON or tables: in UTF-8, and free of what C libraries print.
        sys.stdout = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
        os.dup2(2, 1)
    app(prog_name="maint")
