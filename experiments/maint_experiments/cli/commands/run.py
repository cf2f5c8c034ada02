"""`maint run`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from maint_experiments.cli import options

if TYPE_CHECKING:
    from maint_experiments.sweep.experiment import Plan
    from maint_experiments.sweep.store import Store


def command(
    experiment: Annotated[Path, Argument(help="An experiment file, or one from `maint list`.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="By default runs/ and the experiment's name.")
    ] = None,
    workers: options.Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check it and list the runs.")] = False,
    tensorboard: options.TensorBoard = False,
    limits: options.Limits = None,
    models: options.Models = None,
    json: options.Json = False,
) -> None:
    """Carry out the runs of an experiment that are still missing. Exits 1 if any fails.

    A file that names a module:function runs that code, even with --dry-run.
    """
    from maint_envs import InputError, set_limits
    from maint_experiments.cli import terminal
    from maint_experiments.sweep import runner
    from maint_experiments.sweep.experiment import plan
    from maint_experiments.sweep.store import Store

    with terminal.working(after_failure="Finished runs are kept; the same command does the rest."):
        if workers and scheduler:
            raise InputError("give --workers or --scheduler, not both")
        set_limits(**options.assignments("--limit", limits))
        planned = plan(experiment)
        store = Store(out or Path("runs", planned.name))
        for reason in planned.skipped:
            print(f"Left out: {reason}")
        if not dry_run:
            tally = runner.run(planned, store, workers, scheduler, tensorboard)
    if dry_run:
        _list_runs(planned, store, json)
        return
    if json:
        terminal.print_json(asdict(tally))
    else:
        counts = (
            f"{tally.done_now} done, {tally.done_before} done before, {len(tally.failed)} failed"
        )
        counts += f", {tally.rescored} scored again" * bool(tally.rescored)
        print(f"{tally.runs} runs: {counts}. Next: maint report {store.root}")
        for name in tally.failed:
            print(f"Failed: {name}", file=sys.stderr)
        if tally.failed:
            print(f"The causes are kept in {store.failures}", file=sys.stderr)
    if tally.failed:
        raise typer.Exit(1)


def _list_runs(plan: "Plan", store: "Store", json: bool) -> None:
    from maint_agents.registry import labelled
    from maint_experiments.cli import tables, terminal

    header = "task", "policy", "seed", "steps", "finished"
    rows = []
    for job in plan.jobs:
        policy = labelled(job.policy, job.label)
        steps = job.settings["steps"] if job.learner and job.settings else None
        rows.append((job.task, policy, job.seed, steps, store.finished(store.located(job).folder)))
    if json:
        terminal.print_json([dict(zip(header, row, strict=True)) for row in rows])
    else:
        cells = (["" if cell is None else str(cell) for cell in row] for row in rows)
        tables.show(f"{plan.name}: {len(rows):,} runs", header, cells, numeric=(2, 3))
