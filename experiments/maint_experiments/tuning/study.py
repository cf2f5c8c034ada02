"""A search's trials and their scores. It is stored as an experiment's folder with one more file."""

import hashlib
import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from maint_envs import InputError, Problem
from maint_envs.files import Section, read_record, validate
from maint_envs.problems import own_digest
from maint_experiments.arguments import storable
from maint_experiments.formatting import key_values
from maint_experiments.learners import Learner
from maint_experiments.outputs import check_owner, to_json
from maint_experiments.runs import breaks_limit, recorded_usage
from maint_experiments.sweep.jobs import Job, Label, Packed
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
                problem=Packed.of(problem),
                policy=learner.name,
                episodes=1000,
                learner=learner,
                code=learner.code,
                settings=learner.settings(problem, {**self.fixed, **settings}),
                seed=FIRST_SEED + seed,
                draw=False,
            )
            for task, problem in self.problems.items()
            for seed in range(self.seeds)
        ]

    def identity(self) -> dict[str, Any]:
        """What must stay the same for a search to go on. After an edit to code it is redone."""
        return {
            "agent": self.learner.name,
            "problems": sorted(map(_digest_of_keys, self.problems.values())),
            "settings": storable(self.fixed),
            "seeds": self.seeds,
        }


def _digest_of_keys(problem: Problem) -> str:
    if problem.model_code:
        return own_digest(problem.model_dump(mode="json", exclude_none=True), None)
    return problem.digest()


class Trial(NamedTuple):
    """Trial 0 has the default settings.

    Attributes:
        settings: the searched ones.
        loss: by which trials are ranked; infinite if a run failed, has no finite cost or breaks a
            limit.
        costs, gaps: each problem's mean over the seeds.
        seconds: of a run's training, on average.
        broken: how many of its runs break a limit.
        violation: that of the worst of those.
    """

    number: int
    settings: dict[str, Any]
    loss: float
    costs: dict[str, float]
    gaps: dict[str, float | None]
    seconds: float | None
    broken: int = 0
    violation: float = 0.0

    @property
    def rank(self) -> tuple[float, bool, float]:
        """Those that break a limit come after all that keep them, and before those that failed."""
        return self.loss, not self.broken, self.violation


class _Stored(Section):
    format: Literal[1]
    setup: dict[str, Any]
    trials: list[dict[str, Any]]


class Study:
    """The trials of one search, whose runs are in `store`.

    Attributes:
        tried: the searched settings of each trial that has begun.
        failed: the folders of the runs that failed in this sitting.
        waiting: the runs that are still to be done or scored again, by their folders.
    """

    def __init__(self, setup: Setup, store: Store) -> None:
        self.setup, self.store, self._file = setup, store, store.root / FILE
        self.tried: list[dict[str, Any]] = []
        self.failed: set[str] = set()
        self.waiting: dict[str, Job] = {}
        self._jobs: dict[int, list[Job]] = {}
        self._scored: dict[int, Trial] = {}
        check_owner(store.root, "tune")
        if self._file.is_file():
            stored = validate(_Stored, read_record(self._file, FORMAT), str(self._file))
            # Format 1 knew a problem by the checksum of its text.
            renamed = {
                hashlib.sha256(text.encode()).hexdigest()[:16]: _digest_of_keys(problem)
                for text, problem in store.problems_of_format_1.items()
            }
            problems = stored.setup.get("problems", ())
            stored.setup["problems"] = sorted(renamed.get(digest, digest) for digest in problems)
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
            jobs = [self.store.located(job) for job in self.setup.jobs(number, self.tried[number])]
            self.waiting |= {job.folder: job for job in map(self.store.to_do, jobs) if job}
            self._jobs[number] = jobs
        return self._jobs[number]

    def scored(self) -> list[Trial]:
        """The trials whose runs have all ended, the best first."""
        for number in set(range(len(self.tried))) - self._scored.keys():
            folders = [job.folder for job in self.jobs(number)]
            if self.failed.intersection(folders):
                self._scored[number] = Trial(number, self.tried[number], math.inf, {}, {}, None)
            elif self.waiting.keys().isdisjoint(folders):
                self._scored[number] = self._score(number)
        return sorted(self._scored.values(), key=lambda trial: (trial.rank, trial.number))

    def _score(self, number: int) -> Trial:
        results: dict[str, list[dict[str, Any]]] = {}
        for job in self.jobs(number):
            results.setdefault(job.task, []).append(self.store.result(job))

        def mean(task: str, key: str) -> float | None:
            values = [result[key] for result in results[task]]
            return None if None in values else statistics.fmean(values)

        means = {task: mean(task, "cost") for task in results}
        costs = {task: math.inf if cost is None else cost for task, cost in means.items()}
        gaps = {task: mean(task, "gap") for task in results}
        seconds = statistics.fmean(mean(task, "seconds") or 0 for task in results)
        violations = [recorded_usage(run)["violation"] for runs in results.values() for run in runs]
        broken = list(filter(breaks_limit, violations))
        loss, worst = math.inf if broken else _loss(costs, gaps), max(broken, default=0.0)
        return Trial(number, self.tried[number], loss, costs, gaps, seconds, len(broken), worst)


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
