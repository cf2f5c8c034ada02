"""The optimum, and what rests on it: `maint solve`, `advise` and `score`."""

import warnings
from contextlib import nullcontext
from typing import Annotated, Any

from typer import Option

from maint_experiments.cli import options


def solve(
    name: options.ProblemName,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="policy-iteration (the fastest), value-iteration or modified-policy-iteration.",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="Stop when the cost is within this share of the bound; by default 1e-9.",
        ),
    ] = None,
    visits: Annotated[
        bool,
        Option("--visits", help="Count the states that hold 90% and 99% of the policy's visits."),
    ] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Find the optimum.

    `--out` writes the policy as a table and a figure, and any cost graph with its work.

    `--json` prints `cost`, `lower`, `upper`, `states`, `seconds`, `method`, `proven`, `ci`,
    `stored`, `flags`, any `visits`, and the model's own details. Under limits, those are `prices`
    and `usage`.
    """
    import maint_baselines
    from maint_baselines.solution import TOLERANCE
    from maint_baselines.visits import concentration
    from maint_experiments.cli import tables, terminal
    from maint_experiments.solutions import solve_into, summary

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        tolerance = TOLERANCE if tolerance is None else tolerance
        if out:
            solution = solve_into(problem, method, out, overwrite, tolerance)
        else:
            solution = maint_baselines.solve(problem, method=method, tolerance=tolerance)
        counts = concentration(problem, solution.policy) if visits else []
    if json:
        extra = {"visits": [count._asdict() for count in counts]} if visits else {}
        terminal.print_json(summary(solution) | extra)
    else:
        tables.solution(name, problem, solution, counts)
        terminal.print_location(out)


def advise(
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
    """Say what to do in a given state, and what each other action would cost beyond that.

    `--json` prints `best`, `actions`, `masked`, `work`, `state`, `notes` and `flags`.
    """
    import maint_baselines
    from maint_experiments.cli import tables, terminal

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        advice = maint_baselines.advise(problem, _state_values(state or []))
    if json:
        terminal.print_json(advice.summary())
    else:
        tables.advice(advice, rows)


def _state_values(texts: list[str]) -> dict[str, str]:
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


def score(
    name: options.ProblemName,
    policy: Annotated[
        str,
        Option(
            help="A policy's name, a run folder, an SB3 zip, or module:function. "
            "A module or a zip runs code: name only files that you trust."
        ),
    ],
    trust: options.Trust = False,
    settings: options.PolicySettings = None,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    horizon: Annotated[
        int | None, Option(min=1, metavar="N", help="Score only the first N decisions.")
    ] = None,
    simulate: Annotated[
        bool, Option("--simulate", help="Simulate even if an exact score is possible.")
    ] = False,
    episodes: Annotated[
        int, Option(min=2, metavar="N", help="How many systems a simulation follows.")
    ] = 1000,
    seed: options.Seed = 0,
    mistakes: Annotated[
        int, Option(min=0, metavar="N", help="How many of the costliest states to list.")
    ] = 5,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Score a policy against the optimum, and show its costliest mistakes.

    `--out` writes the score, the policy beside the optimum, and the regret table.

    `--json` prints `cost`, `optimal_cost`, `lower`, `upper`, `proven`, `excess`, `gap`, `closed`,
    `exact`, `ci`, `failures`, `split`, `substituted`, `usage`, `violation`, `flags`, `mistakes` and
    `parameters`; for a family, also `members`, `worst` and `beyond`.
    """
    import maint_baselines
    from maint_baselines.registry import oracle_of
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
        user_parameters = options.assignments("--setting", settings)
        oracle_of(problem).announce_size()
        scored_policy = find_policy(problem, policy, user_parameters, trust)
        parameters = policy_parameters(problem, policy, scored_policy, user_parameters)
        title = policy_title(policy, scored_policy, parameters if user_parameters else {})
        with progress("Scoring"):
            result = maint_baselines.score(problem, scored_policy, **scoring)
            summary = result.summary()  # which costs `minimal`
            regret = result.regret if mistakes else None
        if folder:
            inputs = {"policy": policy, "parameters": parameters} | scoring
            left_out = write_score(folder, problem, scored_policy, result, title, inputs)
            for file, reason in left_out.items():
                warnings.warn(f"{file} is left out: {reason}", stacklevel=1)
    if json:
        worst = None if regret is None else [mistake._asdict() for mistake in regret[:mistakes]]
        terminal.print_json(summary | {"mistakes": worst, "parameters": parameters})
    else:
        tables.score(f"{title} on {name}", problem, result, horizon, mistakes)
        terminal.print_location(out)
