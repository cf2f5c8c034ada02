"""Carrying out what is missing of an experiment."""

import importlib.util
import warnings
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from maint_envs import InputError, limits
from maint_envs.base import progress
from maint_experiments import runs
from maint_experiments.sweep import cluster, workers
from maint_experiments.sweep.experiment import Plan
from maint_experiments.sweep.jobs import Job, execute
from maint_experiments.sweep.store import Planned, Store, StoredPlan


@dataclass
class Tally:
    runs: int
    done_before: int
    done_now: int
    failed: dict[str, str]


def run(
    plan: Plan,
    store: Store,
    processes: int | None = None,
    scheduler: str | None = None,
    tensorboard: bool = False,
) -> Tally:
    if tensorboard and not importlib.util.find_spec("tensorboard"):
        raise InputError("--tensorboard needs TensorBoard; install maint-envs with [tensorboard]")
    planned = [_planned(job) for job in plan.jobs]
    store.begin(StoredPlan(name=plan.name, runs=planned, skipped=plan.skipped))
    distinct = {job.folder: job for job in plan.jobs}
    missing = [job for job in distinct.values() if not store.finished(job.folder)]
    tally = Tally(
        runs=len(distinct), done_before=len(distinct) - len(missing), done_now=0, failed={}
    )

    def log(folder: str) -> None:
        if tensorboard and distinct[folder].settings and store.finished(folder):
            _log_curve(store, folder, str(distinct[folder]))

    for folder in distinct:
        log(folder)
    work = partial(execute, limits=limits.current().model_dump())
    if scheduler and missing:
        outcomes = cluster.on_cluster(work, missing, scheduler)
    else:
        outcomes = workers.locally(work, missing, processes or workers.cores())
    with closing(outcomes), progress("Running", len(missing)) as advance:
        for job, outcome in outcomes:
            if outcome.error:
                tally.failed[str(job)] = outcome.error
                print(f"Failed: {job}: {outcome.error}")
            else:
                store.add(job.folder, outcome.files)
                log(job.folder)
                tally.done_now += 1
                print(f"[{tally.done_before + tally.done_now}/{tally.runs}] {job}")
            for message in outcome.warnings:
                warnings.warn(f"{job}: {message}", stacklevel=1)
            advance(1)
    return tally


def _planned(job: Job) -> Planned:
    return Planned(
        task=job.task,
        label=job.label,
        policy=job.policy,
        seed=job.seed,
        folder=job.folder,
        problem_grid=job.task_label.grid,
        agent_grid=job.policy_label.grid,
        task_family=job.task_label.family,
        label_family=job.policy_label.family,
    )


def _log_curve(store: Store, folder: str, title: str) -> None:
    from torch.utils.tensorboard import SummaryWriter

    logs = store.root / "tensorboard" / folder
    if not logs.exists():
        with SummaryWriter(str(logs)) as writer:
            writer.add_text("run", f"    {title}")  # indented, as it is read as Markdown
            for point in runs.read_curve(store.folder(folder)):
                for name in ("cost", "gap", "closed"):
                    if getattr(point, name) is not None:
                        writer.add_scalar(name, getattr(point, name), point.steps)
