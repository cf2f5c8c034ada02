"""`maint bench`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from maint_experiments.cli import options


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
    from maint_experiments.bench import bench_into
    from maint_experiments.cli import tables, terminal
    from maint_experiments.outputs import staged, unused

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        out = out or unused(Path("runs", Path(name).stem))
        with staged(out, overwrite) as folder:
            agent_settings = options.agent_settings(settings, steps)
            entries = bench_into(problem, name, agent, seed, agent_settings, folder)
    if json:
        terminal.print_json([entry.summary() for entry in entries])
    else:
        tables.bench(name, problem.dynamics.criterion.name, entries)
        terminal.print_location(out)
