"""`maint score`."""

from typing import Annotated

from typer import Option

from maint_experiments.cli import options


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
    from maint_experiments.cli import tables, terminal
    from maint_experiments.cli.policies import find_policy, policy_title

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        scored_policy = find_policy(problem, policy)
        result = maint_baselines.score(
            problem, scored_policy, horizon=horizon, simulate=simulate, episodes=episodes, seed=seed
        )
        regret = result.regret if mistakes else None
    if json:
        worst = None if regret is None else [mistake._asdict() for mistake in regret[:mistakes]]
        terminal.print_json(result.summary() | {"mistakes": worst})
    else:
        title = f"{policy_title(policy, scored_policy)} on {name}"
        tables.score(title, problem.dynamics.criterion.name, result, horizon, mistakes)
