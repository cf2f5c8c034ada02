"""`maint score`."""

import warnings
from contextlib import nullcontext
from typing import Annotated, Any

from typer import Option

from maint_experiments.cli import options


def score(
    name: options.ProblemName,
    policy: Annotated[
        str,
        Option(
            help="A policy's name, a run folder, an SB3 zip, or module:function. "
            "A module or a zip runs code: name only files that you trust."
        ),
    ],
    trust: Annotated[
        bool, Option("--trust", help="Run the code in the run folder of someone's own learner.")
    ] = False,
    settings: Annotated[
        list[str] | None,
        Option(
            "--setting",
            metavar="KEY=VALUE",
            help="Give a parameter to a heuristic or to your function of `problem`. Repeatable.",
        ),
    ] = None,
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
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Score a policy, and show where it loses. With --out, write it beside the optimum."""
    import maint_baselines
    from maint_baselines.registry import baselines
    from maint_envs.base import progress
    from maint_experiments.cli import tables, terminal
    from maint_experiments.cli.policies import find_policy, policy_parameters, policy_title
    from maint_experiments.outputs import staged
    from maint_experiments.scores import write_score

    scoring: dict[str, Any] = {
        "horizon": horizon,
        "simulate": simulate,
        "episodes": episodes,
        "seed": seed,
    }
    with terminal.working(), staged(out, "score", overwrite) if out else nullcontext() as folder:
        problem = options.load_problem(name, overrides, limits)
        given = options.assignments("--setting", settings)
        baselines(problem).announce_size()
        scored_policy = find_policy(problem, policy, given, trust)
        parameters = policy_parameters(problem, policy, scored_policy, given)
        title = policy_title(policy, scored_policy, parameters if given else {})
        with progress("Scoring"):
            result = maint_baselines.score(problem, scored_policy, **scoring)
            regret = result.regret if mistakes else None
        if folder:
            asked = {"policy": policy, "parameters": parameters} | scoring
            left_out = write_score(folder, problem, scored_policy, result, title, asked)
            for file, reason in left_out.items():
                warnings.warn(f"{file} is left out: {reason}", stacklevel=1)
    if json:
        worst = None if regret is None else [mistake._asdict() for mistake in regret[:mistakes]]
        terminal.print_json(result.summary() | {"mistakes": worst, "parameters": parameters})
    else:
        criterion = problem.dynamics.criterion.name
        tables.score(f"{title} on {name}", criterion, result, horizon, mistakes)
        terminal.print_location(out)
