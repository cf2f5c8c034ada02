"""Data for offline learning: `maint collect`."""

from typing import Annotated

from typer import Option

from maint_experiments.cli import options


def collect(
    name: options.ProblemName,
    policy: Annotated[
        str,
        Option(
            metavar="NAME",
            help="The behaviour: a policy's name, a run folder, an SB3 zip or module:function. "
            "A module or a zip runs code: name only files that you trust.",
        ),
    ],
    steps: Annotated[int, Option(min=1, metavar="N", help="How many steps to log.")],
    dataset: Annotated[
        str, Option(metavar="ID", help="Minari's id for the data, like `transport/optimal-v0`.")
    ],
    epsilon: Annotated[
        float,
        Option(min=0, max=1, metavar="P", help="Each step's chance of a random feasible action."),
    ] = 0.0,
    seed: options.Seed = 0,
    trust: options.Trust = False,
    settings: options.PolicySettings = None,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Log a policy's steps as a Minari data set.

    It goes into Minari's folder, which the variable `MINARI_DATASETS_PATH` can move.

    `--json` prints `dataset`, `folder`, `steps`, `episodes`, `criterion`, `ref_min_score` and
    `ref_max_score`. If those two are null, `no_references` says why.
    """
    import maint_baselines
    from maint_envs.base import progress
    from maint_experiments import datasets
    from maint_experiments.cli import terminal
    from maint_experiments.cli.policies import find_policy, policy_parameters
    from maint_experiments.formatting import amount

    with terminal.working():
        datasets.dataset_folder(dataset, overwrite)  # to refuse before any long work
        problem = options.load_problem(name, overrides, limits)
        user_parameters = options.assignments("--setting", settings)
        behaviour = find_policy(problem, policy, user_parameters, trust)
        data = maint_baselines.collect(problem, behaviour, steps=steps, epsilon=epsilon, seed=seed)
        parameters = policy_parameters(problem, policy, behaviour, user_parameters)
        inputs = {"policy": policy, "parameters": parameters, "epsilon": epsilon, "seed": seed}
        scores = datasets.references(problem)
        with progress("Writing"):
            folder = datasets.write_dataset(dataset, problem, data, inputs, scores, overwrite)
    episodes = int((data.terminated | data.truncated).sum())
    if json:
        summary = {"dataset": dataset, "folder": str(folder), "steps": steps, "episodes": episodes}
        terminal.print_json(summary | {"criterion": problem.criterion} | scores._asdict())
        return
    print(f"{dataset} is in {folder}. Steps: {steps:,}; episodes: {episodes:,}.")
    if scores.no_references:
        print(f"It has no reference scores, as {scores.no_references}.")
    else:
        print(
            f"Its reference scores are minus the {problem.dynamics.criterion.name}: "
            f"{amount(scores.ref_min_score)} for minimal, {amount(scores.ref_max_score)} at best."
        )
