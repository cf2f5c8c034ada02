"""A search's trials and their scores. It is stored as an experiment's folder with one more file."""

import hashlib
import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from maint_envs import InputError, Problem
from maint_envs.files import Section, read_record, validate
from maint_experiments import runs
from maint_experiments.formatting import key_values
from maint_experiments.learners import Learner, OwnLearner
from maint_experiments.outputs import to_json
from maint_experiments.own_code import storable
from maint_experiments.sweep.jobs import Job, Label, naming_text
from maint_experiments.sweep.store import Store

FORMAT, FILE = 1, "tuning.json"
FIRST_SEED = 1_000_000  # an experiment's `seeds = N` never gets this far
_LEAST_GAP = 5e-4  # added to each gap, so that a problem that is solved anyway does not decide


@dataclass(frozen=True)
class Setup:
    """All that a trial's score depends on, but for the settings that are searched."""

    problems: Mapping[str, Problem]  # by their labels
    learner: Learner
    fixed: Mapping[str, Any]
    seeds: int

    def jobs(self, number: int, settings: Mapping[str, Any]) -> list[Job]:
        learner = self.learner
        label = " ".join([learner.name, f"trial {number}", *key_values(settings)])
        return [
            Job(
                task_label=Label(task, task, {}),
                policy_label=Label(label, label, {}),
                problem=problem.to_toml(),
                attachments=problem.attachments(),
                policy=learner.name,
                episodes=1000,
                learner=learner,
                code=learner.code if isinstance(learner, OwnLearner) else None,
                settings=learner.settings(problem, {**self.fixed, **settings}),
                seed=FIRST_SEED + seed,
                draw=False,
            )
            for task, problem in self.problems.items()
            for seed in range(self.seeds)
        ]

    def identity(self) -> dict[str, Any]:
        """What must stay the same for a search to go on."""
        texts = (naming_text(problem.to_toml()).encode() for problem in self.problems.values())
        return {
            "agent": self.learner.name,
            "code": self.learner.code.digest if isinstance(self.learner, OwnLearner) else None,
            "problems": sorted(hashlib.sha256(text).hexdigest()[:16] for text in texts),
            "settings": storable(self.fixed),
            "seeds": self.seeds,
        }


class Trial(NamedTuple):
    """Trial 0 has the default settings.

    Attributes:
        settings: the searched ones.
        loss: by which trials are ranked; infinite if a run failed or has no finite cost.
        costs, gaps: each problem's mean over the seeds.
        seconds: of a run's training, on average.
    """

    number: int
    settings: dict[str, Any]
    loss: float
    costs: dict[str, float]
    gaps: dict[str, float | None]
    seconds: float | None


class _Stored(Section):
    format: Literal[1]
    setup: dict[str, Any]
    trials: list[dict[str, Any]]


class Study:
    """The trials of one search, whose runs are in `store`.

    Attributes:
        tried: the searched settings of each trial that has begun.
        failed: the folders of the runs that failed in this sitting.
    """

    def __init__(self, setup: Setup, store: Store) -> None:
        self.setup, self.store, self._file = setup, store, store.root / FILE
        self.tried: list[dict[str, Any]] = []
        self.failed: set[str] = set()
        self._jobs: dict[int, list[Job]] = {}
        self._scored: dict[int, Trial] = {}
        if self._file.is_file():
            stored = validate(_Stored, read_record(self._file, FORMAT), str(self._file))
            if changed := [k for k, v in setup.identity().items() if stored.setup.get(k) != v]:
                raise InputError(
                    f"{store.root}: holds a search that differs in its {' and '.join(changed)}, so "
                    "the trials cannot be compared; choose another folder with --out"
                )
            self.tried = stored.trials
        elif store.root.is_dir() and any(store.root.iterdir()):
            raise InputError(f"{store.root}: is not the folder of a search; choose a new one")

    def add(self, settings: dict[str, Any]) -> None:
        self.tried.append(settings)
        record = {"format": FORMAT, "setup": self.setup.identity(), "trials": self.tried}
        self.store.put(FILE, to_json(record).encode())

    def jobs(self, number: int) -> list[Job]:
        if number not in self._jobs:
            self._jobs[number] = self.setup.jobs(number, self.tried[number])
        return self._jobs[number]

    def scored(self) -> list[Trial]:
        """The trials whose runs have all ended, the best first."""
        for number in set(range(len(self.tried))) - self._scored.keys():
            folders = [job.folder for job in self.jobs(number)]
            if self.failed.intersection(folders):
                self._scored[number] = Trial(number, self.tried[number], math.inf, {}, {}, None)
            elif all(map(self.store.finished, folders)):
                self._scored[number] = self._score(number)
        return sorted(self._scored.values(), key=lambda trial: (trial.loss, trial.number))

    def _score(self, number: int) -> Trial:
        results: dict[str, list[dict[str, Any]]] = {}
        for job in self.jobs(number):
            record = read_record(self.store.folder(job.folder) / runs.RECORD, runs.FORMAT)
            results.setdefault(job.task, []).append(record["result"])

        def mean(task: str, key: str) -> float | None:
            values = [result[key] for result in results[task]]
            return None if None in values else statistics.fmean(values)

        means = {task: mean(task, "cost") for task in results}
        costs = {task: math.inf if cost is None else cost for task, cost in means.items()}
        gaps = {task: mean(task, "gap") for task in results}
        seconds = statistics.fmean(mean(task, "seconds") or 0 for task in results)
        return Trial(number, self.tried[number], _loss(costs, gaps), costs, gaps, seconds)


def _loss(costs: Mapping[str, float], gaps: Mapping[str, float | None]) -> float:
    """One problem's cost, or the geometric mean of several problems' gaps."""
    if len(costs) == 1 or math.inf in costs.values():
        return max(costs.values())
    shifted = []
    for task, gap in gaps.items():
        if gap is None:
            raise InputError(f"{task} has no gap to weigh it against the others; tune on it alone")
        shifted.append(max(gap, 0) + _LEAST_GAP)
    return statistics.geometric_mean(shifted) - _LEAST_GAP
