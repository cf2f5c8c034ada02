"""Carrying out a search: each worker that falls free gets a run of the next trial."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

from maint_envs import InputError, Problem, load
from maint_envs.base import progress
from maint_experiments.formatting import breaches, key_values
from maint_experiments.sweep import workers
from maint_experiments.sweep.jobs import Job
from maint_experiments.sweep.runner import store_outcome, stored_plan, work_within_limits
from maint_experiments.tuning.space import Range, Space
from maint_experiments.tuning.study import Setup, Study, Trial
from maint_experiments.tuning.suggestion import suggest

_REDRAWS = 50  # for settings that are new, before a small space counts as used up


def held_out(problem: Problem) -> Problem:
    """If scores are taken on a fixed set of instances, the same problem with another set."""
    overrides = problem.dynamics.other_instances()
    return load(problem, **overrides) if overrides else problem


def check(setup: Setup, space: Space) -> None:
    """Refuse, before any training, what the learner would refuse."""
    if in_both := {key.lower() for key in setup.fixed} & {key.lower() for key in space}:
        raise InputError(f"{min(in_both)}: is both fixed and searched; keep one")
    firsts = {key: values[0] for key, values in space.items()}
    for task, problem in setup.problems.items():
        if reason := setup.learner.misfit(problem):
            raise InputError(f"{setup.learner.name} does not fit {task}: {reason}")
        for key, values in space.items():
            ends = (
                map(float, values) if isinstance(values, Range) and not values.is_whole else values
            )
            for value in ends:
                setup.learner.settings(problem, {**setup.fixed, **firsts, key: value})


def search(study: Study, space: Space, trials: int, processes: int | None = None) -> list[Trial]:
    """Finish the trials that have begun, and add others up to this number. The best comes first."""
    announced = {trial.number for trial in study.scored()}
    jobs = _jobs(study, space, trials)
    # A trial is judged by its final policy, so nobody follows its curve.
    outcomes = workers.locally(work_within_limits(), jobs, processes, lambda job, point: None)
    try:
        with closing(outcomes), progress("Tuning", max(trials - len(announced), 0)) as advance:
            for job, outcome in outcomes:
                if not store_outcome(study.store, job, outcome):
                    study.failed.add(job.folder)
                del study.waiting[job.folder]
                for trial in study.scored():
                    if trial.number not in announced:
                        announced.add(trial.number)
                        print(f"[{len(announced)}/{trials}] {_in_words(trial)}", flush=True)
                        advance(1)
    finally:
        if study.tried:
            _store_plan(study)
    return study.scored()


def _store_plan(study: Study) -> None:
    """So that `maint report` can read the folder."""
    jobs = [job for number in range(len(study.tried)) for job in study.jobs(number)]
    study.store.begin(stored_plan(f"tuning of {study.setup.learner.name}", jobs, []))


def _jobs(study: Study, space: Space, trials: int) -> Iterator[Job]:
    """Lazily, so that a trial is chosen knowing all that have ended."""
    number, begun = 0, set()
    while number < max(trials, len(study.tried)):
        if number == len(study.tried):
            if (settings := _next_settings(study, space)) is None:
                return
            study.add(settings)
        for job in study.jobs(number):
            if job.folder not in begun and job.folder in study.waiting:
                begun.add(job.folder)
                yield study.waiting[job.folder]
        number += 1


def _next_settings(study: Study, space: Space) -> dict[str, Any] | None:
    if not study.tried and _has_defaults(study.setup):
        return {}
    has_limits = any(problem.at_most for problem in study.setup.problems.values())
    # The estimator heeds only the order, and places tell apart the trials that break a limit.
    scored = [
        (trial.settings or _defaults(study, trial.number), place if has_limits else trial.loss)
        for place, trial in enumerate(study.scored())
    ]
    for attempt in range(_REDRAWS):
        # The estimator keeps to what has done well, so later attempts are drawn without it.
        evidence = scored if attempt < _REDRAWS // 5 else []
        settings = suggest(space, evidence, seed=len(study.tried) * _REDRAWS + attempt)
        if settings not in study.tried:
            return settings
    return None


def _has_defaults(setup: Setup) -> bool:
    """A user's learner may have a setting that only the search gives it."""
    try:
        setup.jobs(0, {})
    except InputError:
        return False
    return True


def _defaults(study: Study, number: int) -> Mapping[str, Any]:
    return study.setup.learner.record(study.jobs(number)[0].settings or {})["settings"]


def _in_words(trial: Trial) -> str:
    scores = [
        f"cost {trial.costs[task]:,.6g}" if gap is None else f"{gap:z.3%}"
        for task, gap in trial.gaps.items()
    ]
    result = "failed" if trial.loss == math.inf and not scores else ", ".join(scores)
    if trial.broken:
        result += f" ({breaches(1, 1, trial.violation)})"
    return (
        f"trial {trial.number}: {result} with {' '.join(key_values(trial.settings)) or 'defaults'}"
    )
