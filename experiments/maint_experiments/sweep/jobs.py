"""One run of an experiment, as plain data that any machine can carry out."""

import hashlib
import json
import tempfile
import threading
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from maint_baselines import make_policy, score
from maint_envs import InputError, load, set_limits
from maint_experiments import runs
from maint_experiments.outputs import to_json

BASELINE_RECORD = "score.json"
_ONE_AT_A_TIME = threading.Lock()  # runs in one process would share torch's random numbers


class Label(NamedTuple):
    """What people call one point of a grid."""

    text: str
    family: str  # the text without the grid's words
    grid: dict[str, Any]  # this point's value of each key, as JSON can hold it


@dataclass(frozen=True, kw_only=True)
class Job:
    """The labels are for people. A baseline has neither settings nor a seed."""

    task_label: Label
    policy_label: Label
    problem: str  # the whole file, so that a worker needs no shared disk
    attachments: dict[str, bytes]  # their names, which `problem` has, cover their contents
    policy: str
    episodes: int
    settings: dict[str, Any] | None = None
    seed: int | None = None
    checkpoints: int = 0

    @property
    def task(self) -> str:
        return self.task_label.text

    @property
    def label(self) -> str:
        return self.policy_label.text

    @cached_property
    def folder(self) -> str:
        """A name that changes with anything that bears on the result."""
        facts = self.problem, self.policy, self.episodes, self.settings, self.seed, self.checkpoints
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
        return f"{self.policy}-{digest[:16]}"

    def __str__(self) -> str:
        return f"{self.label} on {self.task}" + ("" if self.seed is None else f", seed {self.seed}")


class Outcome(NamedTuple):
    """The files of a run, or why there are none."""

    files: dict[str, bytes]
    error: str = ""
    warnings: tuple[str, ...] = ()


def execute(job: Job, limits: Mapping[str, Any]) -> Outcome:
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as raised:
        try:
            set_limits(**limits)
            with tempfile.TemporaryDirectory() as scratch:
                _fill(Path(scratch), job)
                files = {file.name: file.read_bytes() for file in Path(scratch).iterdir()}
        except Exception as error:
            expected = isinstance(error, InputError | OSError)
            return Outcome({}, str(error) if expected else traceback.format_exc())
    messages = dict.fromkeys(str(warning.message) for warning in raised)
    return Outcome(files, warnings=tuple(messages))


def _fill(folder: Path, job: Job) -> None:
    (folder / runs.PROBLEM).write_text(job.problem, encoding="utf-8")
    for name, data in job.attachments.items():
        (folder / name).write_bytes(data)
    problem = load(folder / runs.PROBLEM)
    if job.settings is not None and job.seed is not None:
        scoring = {"checkpoints": job.checkpoints, "episodes": job.episodes}
        run = runs.train_run(problem, job.policy, job.seed, job.settings, folder, **scoring)
        runs.draw_policy(problem, job.policy, run.policy, folder)
        return
    policy = make_policy(problem, job.policy)
    record = {
        "format": runs.FORMAT,
        "policy": job.policy,
        "tuning": getattr(policy, "tuning", ""),
        "versions": runs.versions(),
        "result": score(problem, policy, episodes=job.episodes).summary(),
    }
    (folder / BASELINE_RECORD).write_text(to_json(record) + "\n", encoding="utf-8")
