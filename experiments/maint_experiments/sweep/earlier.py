"""Keeping an experiment finished when an upgrade has changed an agent's default settings."""

import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from maint_envs.files import read_toml
from maint_experiments.sweep.experiment import Plan
from maint_experiments.sweep.jobs import Job
from maint_experiments.sweep.store import Store


def with_earlier_runs(plan: Plan, store: Store) -> tuple[Plan, list[str]]:
    """The plan with the runs that the folder has from earlier defaults; and their agents' labels.

    An agent keeps its runs on a task only if every seed is there, so that defaults are never mixed.
    """

    def is_done(job: Job) -> bool:
        return store.finished(store.located(job).folder)

    groups: dict[tuple[str, str], list[Job]] = {}
    for job in plan.jobs:
        groups.setdefault((job.task, job.label), []).append(job)
    releases = read_toml(Path(__file__).with_suffix(".toml"))["releases"]
    earlier_settings = {}
    for key, jobs in groups.items():
        if jobs[0].learner is None or all(map(is_done, jobs)):
            continue
        for release in releases:
            settings = _settings_in(release, jobs[0])
            if settings and all(is_done(replace(job, settings=settings)) for job in jobs):
                earlier_settings[key] = settings
    jobs = [
        replace(job, settings=earlier_settings.get((job.task, job.label), job.settings))
        for job in plan.jobs
    ]
    return plan._replace(jobs=jobs), list(dict.fromkeys(label for _, label in earlier_settings))


def _settings_in(release: dict[str, Any], job: Job) -> dict[str, Any] | None:
    """What the job's settings were in that release, if it had this agent and all that is given."""
    if job.policy not in release or not job.settings:
        return None
    by_model = release[job.policy]
    defaults = by_model["default"] | by_model.get(tomllib.loads(job.problem.text)["model"], {})
    if not defaults.keys() >= set(job.given):
        return None
    return defaults | {key: job.settings[key] for key in job.given}
