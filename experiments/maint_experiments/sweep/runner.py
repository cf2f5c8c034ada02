"""Carrying out what is missing of an experiment."""

import warnings
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

from maint_envs import limits
from maint_envs.base import progress
from maint_experiments.boards import Boards
from maint_experiments.runs import Point
from maint_experiments.sweep import cluster, workers
from maint_experiments.sweep.experiment import Plan
from maint_experiments.sweep.jobs import Job, Outcome, execute
from maint_experiments.sweep.store import Planned, Store, StoredPlan
from maint_experiments.training import status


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
    boards = Boards(store.root) if tensorboard else None
    jobs = [store.located(job) for job in plan.jobs]
    store.begin(stored_plan(plan.name, jobs, plan.skipped))
    distinct = {job.folder: job for job in jobs}.values()
    to_do = list(filter(None, map(store.to_do, distinct)))
    unfinished = sum(not job.stored for job in to_do)
    tally = Tally(len(distinct), len(distinct) - unfinished, done_now=0, failed={})

    with ExitStack() as stack:
        if boards:
            stack.callback(boards.close)
            for job in distinct:
                _end_log(boards, store, job)
        advance = stack.enter_context(progress("Running", len(to_do)))

        def listen(job: Job, point: Point) -> None:
            advance(0, f"{job}: {status(point)}")
            if boards:
                boards.add(job.folder, str(job), point)

        if scheduler and to_do:
            outcomes = cluster.on_cluster(work_within_limits(), to_do, scheduler, listen)
        else:
            outcomes = workers.locally(work_within_limits(), to_do, processes, listen)
        for job, outcome in stack.enter_context(closing(outcomes)):
            if not store_outcome(store, job, outcome):
                tally.failed[str(job)] = outcome.error
            elif job.stored:
                tally.rescored += 1
                print(f"Scored again: {job}")
            else:
                tally.done_now += 1
                print(f"[{tally.done_before + tally.done_now}/{tally.runs}] {job}")
            if boards:
                _end_log(boards, store, job)
            advance(1)
    return tally


def _end_log(boards: Boards, store: Store, job: Job) -> None:
    if job.learner and store.finished(job.folder):
        boards.complete(store.folder(job.folder), str(job), is_rescored=bool(job.stored))
    boards.end(job.folder)


def work_within_limits() -> workers.Work:
    """What a worker does with a job, under the limits of this process."""
    return partial(execute, limits=limits.current().model_dump())


def store_outcome(store: Store, job: Job, outcome: Outcome) -> bool:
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
