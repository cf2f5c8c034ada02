"""`maint tune`."""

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

_SHOWN = 10  # trials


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
            help="A range such as 1e-4..1e-2, or a list in brackets. Repeatable. Our agents have "
            "a default.",
        ),
    ] = None,
    trials: Annotated[int, Option(min=1, metavar="N", help="In all, with earlier ones.")] = 30,
    seeds: Annotated[
        int, Option(min=1, max=1000, metavar="N", help="Runs a problem and trial.")
    ] = 2,
    steps: options.Steps = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    json: options.Json = False,
) -> None:
    """Search an agent's settings, on seeds apart from an experiment's. Exits 1 if all fail."""
    from maint_envs.base import printable
    from maint_experiments.cli import terminal
    from maint_experiments.learners import find_learner
    from maint_experiments.sweep.store import Store
    from maint_experiments.tuning.search import check, held_out, search
    from maint_experiments.tuning.space import read_space
    from maint_experiments.tuning.study import Setup, Study
    from maint_experiments.tuning.suggestion import require_optuna

    kept = "Finished runs are kept; the same command does the rest."
    with options.own_learner_errors(), terminal.working(after_failure=kept):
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
    entry = best and _entry(agent, fixed | best.settings)
    if json:
        summary = {"best": best and fixed | best.settings, "entry": entry}
        terminal.print_json(summary | {"trials": [trial._asdict() for trial in ranked]})
    elif entry:
        _show(learner.name, ranked, list(problems), seeds)
        print(
            "The best trial was also lucky, so report it from other seeds. For an experiment file:"
        )
        print(f"\n{entry}")
    if study.failed:
        print(f"Some runs failed; the causes are in {study.store.failures}", file=sys.stderr)
    if not best:
        print("Error: no trial has a finite cost", file=sys.stderr)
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


def _entry(agent: str, settings: dict[str, Any]) -> str:
    """The agent's table in an experiment file."""
    import tomli_w

    entry = "[[agents]]\n" + tomli_w.dumps({"agent": agent, "name": f"{agent} tuned"})
    return entry + (tomli_w.dumps({"agents": {"set": settings}}) if settings else "")


def _show(agent: str, ranked: list["Trial"], tasks: list[str], seeds: int) -> None:
    from maint_experiments.cli import tables
    from maint_experiments.formatting import key_values
    from maint_experiments.report.formats import amount, percent

    rows = []
    for trial in ranked[:_SHOWN] + [trial for trial in ranked[_SHOWN:] if not trial.settings]:
        scores = [
            amount(trial.costs.get(task))
            if trial.gaps.get(task) is None
            else percent(trial.gaps[task])
            for task in tasks
        ]
        seconds = "failed" if trial.seconds is None else f"{trial.seconds:.1f}"
        settings = " ".join(key_values(trial.settings)) or "the defaults"
        rows.append([str(trial.number), *scores, seconds, settings])
    title = f"{agent}: the best of {len(ranked)} trials, by their mean over {seeds} seed"
    header = ["trial", *tasks, "seconds", "settings"]
    tables.show(title + "s" * (seeds > 1), header, rows, numeric=range(len(header) - 1))
