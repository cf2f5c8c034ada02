"""`maint train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from maint_experiments.cli import options


def command(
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
    tensorboard: options.TensorBoard = False,
    json: options.Json = False,
) -> None:
    """Train an agent, score its final policy, and store the run."""
    from maint_agents.registry import labelled
    from maint_experiments.cli import tables, terminal
    from maint_experiments.learners import find_learner
    from maint_experiments.single_run import single_run
    from maint_experiments.training import train_run

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        learner = find_learner(agent)
        resolved = learner.settings(problem, options.agent_settings(settings, steps))
        with single_run(out, overwrite, tensorboard, f"{learner.name} on {name}") as into:
            run = train_run(problem, learner, seed, resolved, into.folder, into)
    if json:
        terminal.print_json(run.summary())
    else:
        title = f"{labelled(agent)} on {name} after {run.curve[-1].steps:,} steps"
        tables.score(title, problem.dynamics.criterion.name, run.score, horizon=None, mistakes=5)
        terminal.print_location(out)
