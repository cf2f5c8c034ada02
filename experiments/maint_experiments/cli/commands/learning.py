"""Training one agent: `maint train`, `bench` and `tune`."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from maint_experiments.cli import options

if TYPE_CHECKING:
    from maint_experiments.learners import Learner
    from maint_experiments.tuning.study import Trial

_LISTED_TRIALS = 10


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
    tensorboard: options.TensorBoard = False,
    json: options.Json = False,
) -> None:
    """Train an agent, score its final policy, and store the run.

    `--json` prints the figures of `maint score`, with `steps` and `seconds`.
    """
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
        tables.score(title, problem, run.score, horizon=None, mistakes=5)
        terminal.print_location(out)


def bench(
    name: options.ProblemName,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder; by default a new one in runs/.")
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
    """Solve, train an agent, score it beside the heuristics, and plot.

    `--json` prints a list of scores, each with its `policy` and `detail`.
    """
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
        tables.bench(name, problem, entries)
        terminal.print_location(out)


def tune(
    names: Annotated[
        list[str], Argument(metavar="PROBLEM...", help="Task ids or problem files to tune on.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Keeps the trials; give it again to resume.")],
    agent: options.Agent = "maskable-ppo",
    searched: Annotated[
        list[str] | None,
        Option(
            "--search",
            metavar="KEY=VALUES",
            help="A setting to search, with a range such as `1e-4..1e-2` or a list such as "
            "`[32, 64]`. Repeatable. Our agents have a default search.",
        ),
    ] = None,
    trials: Annotated[
        int, Option(min=1, metavar="N", help="How many trials in all, with earlier ones.")
    ] = 30,
    seeds: Annotated[
        int, Option(min=1, max=1000, metavar="N", help="The runs of a trial on each problem.")
    ] = 2,
    steps: options.Steps = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    json: options.Json = False,
) -> None:
    """Search an agent's settings, on seeds apart from an experiment's.

    Exits 1 if no trial has a finite cost and keeps the problems' limits.

    `--json` prints the `best` settings, their `entry` for an experiment file, and all `trials`.
    """
    from maint_envs.base import printable
    from maint_experiments.cli import terminal
    from maint_experiments.learners import find_learner
    from maint_experiments.sweep.store import Store
    from maint_experiments.tuning.search import check, held_out, search
    from maint_experiments.tuning.space import read_space
    from maint_experiments.tuning.study import Setup, Study
    from maint_experiments.tuning.suggestion import require_optuna

    with terminal.working(after_failure=terminal.RESUMABLE):
        require_optuna()
        problems = {
            printable(name.removeprefix("Maint/")): held_out(
                options.load_problem(name, overrides, limits)
            )
            for name in names
        }
        learner, fixed = find_learner(agent), options.agent_settings(settings, steps)
        setup = Setup(problems, learner, fixed, seeds)
        space = read_space(_space_texts(searched, learner, fixed))
        check(setup, space)
        study = Study(setup, Store(out, "tune"))
        ranked = search(study, space, trials, workers)

    best = ranked[0] if ranked[0].loss < math.inf else None
    entry = best and _experiment_entry(agent, fixed | best.settings)
    if json:
        summary = {"best": best and fixed | best.settings, "entry": entry}
        terminal.print_json(summary | {"trials": [trial._asdict() for trial in ranked]})
    elif entry:
        _show_trials(learner.name, ranked, list(problems), seeds)
        print(
            "The best trial was also lucky, so report it from other seeds. For an experiment file:"
        )
        print(f"\n{entry}")
    if study.failed:
        print(f"Some runs failed; the causes are in {study.store.failures}", file=sys.stderr)
    if not best:
        lack = "keeps the limits on every seed" if ranked[0].broken else "has a finite cost"
        print(f"Error: no trial {lack}", file=sys.stderr)
        raise typer.Exit(1)


def _space_texts(
    searched: list[str] | None, learner: "Learner", fixed: dict[str, Any]
) -> dict[str, str]:
    from maint_envs import InputError
    from maint_experiments.learners import OwnLearner
    from maint_experiments.tuning.space import shipped_space

    texts = dict(options.assignment("--search", text) for text in searched or ())
    if not texts and not isinstance(learner, OwnLearner):
        taken = {key.lower() for key in fixed}
        texts = {key: text for key, text in shipped_space(learner.name).items() if key not in taken}
    if not texts:
        raise InputError("say which settings to search, as in --search learning_rate=1e-4..1e-2")
    return texts


def _experiment_entry(agent: str, settings: dict[str, Any]) -> str:
    """The agent's table in an experiment file."""
    import tomli_w

    entry = "[[agents]]\n" + tomli_w.dumps({"agent": agent, "name": f"{agent} tuned"})
    return entry + (tomli_w.dumps({"agents": {"set": settings}}) if settings else "")


def _show_trials(agent: str, ranked: list["Trial"], tasks: list[str], seeds: int) -> None:
    from maint_experiments.cli import tables
    from maint_experiments.formatting import amount, breaches, key_values, percent

    rows = []
    for place, trial in enumerate(ranked):
        if place >= _LISTED_TRIALS and trial.settings:  # that of the defaults is always listed
            continue
        scores = [
            amount(trial.costs.get(task))
            if trial.gaps.get(task) is None
            else percent(trial.gaps[task])
            for task in tasks
        ]
        if trial.broken:
            scores = [breaches(1, 1, trial.violation), *[""] * (len(tasks) - 1)]
        seconds = "failed" if trial.seconds is None else f"{trial.seconds:.1f}"
        settings = " ".join(key_values(trial.settings)) or "the defaults"
        rows.append([str(trial.number), *scores, seconds, settings])
    over = "1 seed" if seeds == 1 else f"{seeds} seeds"
    title = f"{agent}: the best of {len(ranked)} trials, by their mean over {over}"
    header = ["trial", *tasks, "seconds", "settings"]
    tables.show(title, header, rows, numeric=range(len(header) - 1))
