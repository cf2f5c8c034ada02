"""One run of an experiment, as plain data that any machine can carry out."""

import hashlib
import json
import multiprocessing
import re
import tempfile
import threading
import traceback
import warnings
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from maint_baselines import Score, make_policy, score
from maint_baselines.policies import policy_for
from maint_envs import InputError, Problem, load, set_limits
from maint_envs.blocks import ONE_AT_A_TIME
from maint_experiments import own_code, runs
from maint_experiments.learners import Learner, seeded
from maint_experiments.outputs import to_json
from maint_experiments.training import Observer, train_run

BASELINE_RECORD = "score.json"
_ONE_AT_A_TIME = threading.Lock()  # runs in one process would share torch's random numbers

Report = Callable[[runs.Point], None]


def naming_text(problem: str) -> str:
    """A problem's file as format 1 had it, so that stored runs and searches keep their names."""
    problem = re.sub(r"^format = 2$", "format = 1", problem, flags=re.MULTILINE)
    return problem.replace(f'\nfailures = "{ONE_AT_A_TIME}"\n', "\n")


class Label(NamedTuple):
    """What people call one point of a grid."""

    text: str
    family: str  # the text without the grid's words
    grid: dict[str, Any]  # this point's value of each key, as JSON can hold it


@dataclass(frozen=True, kw_only=True)
class Job:
    """The labels are for people. A baseline has no learner or seed; its settings are a user's."""

    task_label: Label
    policy_label: Label
    problem: str  # the whole file, so that a worker needs no shared disk
    attachments: dict[str, bytes]  # their names, which `problem` has, cover their contents
    policy: str
    episodes: int
    learner: Learner | None = None
    code: own_code.Code | None = None  # of a user's learner or rule
    settings: dict[str, Any] | None = None
    given: tuple[str, ...] = ()  # the settings that are not left to our agent's defaults
    seed: int | None = None
    checkpoints: int = 0
    draw: bool = True  # a figure of the learnt policy

    @property
    def task(self) -> str:
        return self.task_label.text

    @property
    def label(self) -> str:
        return self.policy_label.text

    @cached_property
    def folder(self) -> str:
        """A name that changes with anything that bears on the result."""
        facts = [
            naming_text(self.problem),
            self.policy,
            self.episodes,
            self.settings,
            self.seed,
            self.checkpoints,
        ]
        if self.code:
            facts.append(self.code.digest)
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
        prefix = re.sub(r"[^A-Za-z0-9-]", "_", self.policy.replace(":", "-"))[:60]
        return f"{prefix}-{digest[:16]}"

    def __str__(self) -> str:
        return f"{self.label} on {self.task}" + ("" if self.seed is None else f", seed {self.seed}")


class Outcome(NamedTuple):
    """The files of a run, or why there are none."""

    files: dict[str, bytes]  # by their paths in its folder
    error: str = ""
    warnings: tuple[str, ...] = ()


class _Reporter(Observer):
    def __init__(self, report: Report) -> None:
        self._report = report

    def scored(self, point: runs.Point) -> None:
        self._report(point)


def execute(job: Job, report: Report, limits: Mapping[str, Any]) -> Outcome:
    """Carry out a run, and `report` each point of its curve as it is scored."""
    if job.code:
        multiprocessing.current_process().daemon = False  # or it could start no processes
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as raised:
        try:
            set_limits(**limits)
            with tempfile.TemporaryDirectory() as scratch:
                _fill(Path(scratch), job, report)
                paths = (path for path in Path(scratch).rglob("*") if path.is_file())
                files = {path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths}
        except (Exception, KeyboardInterrupt) as error:  # Ctrl-C itself goes to the parent
            expected = isinstance(error, InputError | OSError | own_code.OwnCodeError)
            return Outcome({}, str(error) if expected else traceback.format_exc())
    messages = dict.fromkeys(str(warning.message) for warning in raised)
    return Outcome(files, warnings=tuple(messages))


def _fill(folder: Path, job: Job, report: Report) -> None:
    (folder / runs.PROBLEM).write_text(job.problem, encoding="utf-8")
    for name, data in job.attachments.items():
        (folder / name).write_bytes(data)
    problem, settings = load(folder / runs.PROBLEM), job.settings or {}
    if job.learner and job.seed is not None:
        train_run(
            problem,
            job.learner,
            job.seed,
            settings,
            folder,
            _Reporter(report),
            checkpoints=job.checkpoints,
            episodes=job.episodes,
            draw=job.draw,
        )
        return
    record: dict[str, Any] = {"format": runs.FORMAT, "policy": job.policy}
    if settings:
        record["settings"] = own_code.storable(settings)
    if job.code:
        result = _score_rule(problem, job.code, settings, job.episodes)
        record["code"] = job.code.digest
        job.code.write(folder / runs.SOURCE)
    else:
        policy = make_policy(problem, job.policy, **settings)
        result = score(problem, policy, episodes=job.episodes)
        record["tuning"] = getattr(policy, "tuning", "")
    record |= {"versions": runs.versions(), "result": result.summary()}
    (folder / BASELINE_RECORD).write_text(to_json(record) + "\n", encoding="utf-8")


def _score_rule(
    problem: Problem, code: own_code.Code, parameters: Mapping[str, Any], episodes: int
) -> Score:
    with own_code.Imported(code) as imported, seeded(0):
        rule = imported.function()
        with seeded(0), own_code.attempt():
            policy = policy_for(problem, rule, **deepcopy(parameters))
            return score(problem, policy, episodes=episodes)
