"""Carrying out what is missing of an experiment."""

import shutil
import warnings
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

from maint_envs import limits
from maint_envs.base import progress
from maint_experiments import boards, runs
from maint_experiments.sweep import cluster, workers
from maint_experiments.sweep.experiment import Plan
from maint_experiments.sweep.jobs import Job, Outcome, execute
from maint_experiments.sweep.store import Planned, Store, StoredPlan
from maint_experiments.training import status

_COMPLETE = "complete"  # an empty file in the log of a run that finished


class Logs:
    """An experiment's curves in TensorBoard: live, and from their files for runs that are done."""

    def __init__(self, store: Store) -> None:
        boards.require_tensorboard()
        self._store, self._root = store, store.root / boards.FOLDER
        self._open: dict[str, boards.Board] = {}

    def add(self, job: Job, point: runs.Point) -> None:
        if job.folder not in self._open:
            shutil.rmtree(self._root / job.folder, ignore_errors=True)  # of an attempt that stopped
            self._open[job.folder] = boards.Board(self._root / job.folder, str(job))
        self._open[job.folder].add(point)

    def end(self, job: Job) -> None:
        """Close the log of a run that is not running. If it finished, add what is missing."""
        marker = self._root / job.folder / _COMPLETE
        is_unlogged = job.folder in self._open or job.stored or not marker.exists()
        if job.learner and is_unlogged and self._store.finished(job.folder):
            for point in runs.read_curve(self._store.folder(job.folder)):
                self.add(job, point)
            marker.touch()
        if board := self._open.pop(job.folder, None):
            board.close()

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()


@dataclass
class Tally:
    runs: int
    done_before: int
    done_now: int
    failed: dict[str, str]
    rescored: int = 0  # of those done before


def run(
    plan: Plan,
    store: Store,
    processes: int | None = None,
    scheduler: str | None = None,
    tensorboard: bool = False,
) -> Tally:
    logs = Logs(store) if tensorboard else None
    jobs = [store.located(job) for job in plan.jobs]
    store.begin(stored_plan(plan.name, jobs, plan.skipped))
    distinct = {job.folder: job for job in jobs}
    missing = list(filter(None, map(store.to_do, distinct.values())))
    tally = Tally(len(distinct), sum(map(store.finished, distinct)), done_now=0, failed={})

    with ExitStack() as stack:
        if logs:
            stack.callback(logs.close)
            for job in distinct.values():
                logs.end(job)
        advance = stack.enter_context(progress("Running", len(missing)))

        def listen(job: Job, point: runs.Point) -> None:
            advance(0, f"{job}: {status(point)}")
            if logs:
                logs.add(job, point)

        work = partial(execute, limits=limits.current().model_dump())
        if scheduler and missing:
            outcomes = cluster.on_cluster(work, missing, scheduler, listen)
        else:
            outcomes = workers.locally(work, missing, processes or workers.cores(), listen)
        for job, outcome in stack.enter_context(closing(outcomes)):
            if not keep(store, job, outcome):
                tally.failed[str(job)] = outcome.error
            elif job.stored:
                tally.rescored += 1
                print(f"Scored again: {job}")
            else:
                tally.done_now += 1
                print(f"[{tally.done_before + tally.done_now}/{tally.runs}] {job}")
            if logs:
                logs.end(job)
            advance(1)
    return tally


def keep(store: Store, job: Job, outcome: Outcome) -> bool:
    """Store a run or the cause of its failure, and pass on its warnings. True if it succeeded."""
    if outcome.error:
        print(f"Failed: {job}: {outcome.error}")
        store.add_failure(job.folder, f"{job}\n{outcome.error}\n")
    else:
        store.add(job, outcome)
    for message in outcome.warnings:
        warnings.warn(f"{job}: {message}", stacklevel=1)
    return not outcome.error


def stored_plan(name: str, jobs: list[Job], skipped: list[str]) -> StoredPlan:
    return StoredPlan(name=name, runs=[_planned(job) for job in jobs], skipped=skipped)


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
