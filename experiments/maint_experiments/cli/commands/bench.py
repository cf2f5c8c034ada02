"""`maint bench`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from maint_experiments.cli import options


def command(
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
    tensorboard: options.TensorBoard = False,
    json: options.Json = False,
) -> None:
    """Solve, train an agent, score it beside the heuristics, and plot."""
    from maint_experiments.bench import bench_into
    from maint_experiments.cli import tables, terminal
    from maint_experiments.learners import find_learner
    from maint_experiments.outputs import unused
    from maint_experiments.single_run import single_run

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        out = out or unused(Path("runs", Path(name).stem))
        learner = find_learner(agent)
        resolved = learner.settings(problem, options.agent_settings(settings, steps))
        with single_run(out, overwrite, tensorboard, f"{learner.name} on {name}") as into:
            entries = bench_into(problem, name, learner, seed, resolved, into)
    if json:
        terminal.print_json([entry.summary() for entry in entries])
    else:
        tables.bench(name, problem.dynamics.criterion.name, entries)
        terminal.print_location(out)
