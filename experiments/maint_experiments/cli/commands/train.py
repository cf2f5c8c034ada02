"""`maint train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from maint_experiments.cli import options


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
    from maint_experiments.cli import tables, terminal
    from maint_experiments.outputs import staged
    from maint_experiments.runs import train_run

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        with staged(out, overwrite) as folder:
            run = train_run(problem, agent, seed, options.agent_settings(settings, steps), folder)
    if json:
        terminal.print_json(run.summary())
    else:
        title = f"{labelled(agent)} on {name} after {run.curve[-1].steps:,} steps"
        tables.score(title, problem.dynamics.criterion.name, run.score, horizon=None, mistakes=5)
        terminal.print_location(out)
