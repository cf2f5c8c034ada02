"""What solving, scoring and the environment add to an agent's training."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.measure import medians, table
from maint_agents import load_policy, train
from maint_agents.adapter import SB3VecEnv
from maint_baselines import make_policy, score, solve
from maint_baselines.registry import baselines_of
from maint_envs import TASKS, load
from maint_experiments.learners import find_learner
from maint_experiments.training import Observer, train_run

STEPS = 100_000
PLANT, AGENT = "Maint/Plant-v0", "maskable-ppo"


def _agents_row(task: str) -> list[str]:
    problem = load(task)
    env_seconds, update_times = [], []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            start = time.perf_counter()
            result = method(*arguments, **options)
            env_seconds.append(time.perf_counter() - start)
            return result

        return call

    methods: Any = {name: timed(getattr(SB3VecEnv, name)) for name in ("step_wait", "env_method")}
    with patch.multiple(SB3VecEnv, **methods):
        policy = train(
            problem, steps=STEPS, watch=lambda *_: update_times.append(time.perf_counter())
        )
    share = sum(env_seconds) / (update_times[-1] - update_times[0])
    cells = [task.removeprefix("Maint/"), f"{share:.1%}"]
    if baselines_of(problem).is_slow:  # `wide` times such scores
        return [*cells, "-"]
    score(problem, policy)  # solves the oracle, which later scores reuse
    (scoring,) = medians(partial(score, problem, policy), repeats=3)
    return [*cells, f"{scoring:.3f} s"]


def agents() -> None:
    """What the environment and the scoring add to the training of MaskablePPO."""
    header = ["task", "environment and adapter", "a score"]
    table(header, map(_agents_row, TASKS))


def _solving_rows() -> Iterator[list[str]]:
    laws, changes = ("one-at-a-time", "independent"), count()

    def build_and_solve(law: str) -> None:
        solve(load(PLANT, failures=law, setup_cost=60 + 1e-9 * next(changes)))  # so none is reused

    for law in laws:
        build_and_solve(law)  # compiles
    times = medians(*(partial(build_and_solve, law) for law in laws), repeats=5)
    for law, seconds in zip(laws, times, strict=True):
        yield [f"build and solve, failures {law}", f"{seconds:.1f} s"]


class Stopwatch(Observer):
    def __init__(self) -> None:
        self.started = self.stopped = time.perf_counter()

    def trained(self) -> None:
        self.stopped = time.perf_counter()


def _scoring_rows(folder: Path) -> Iterator[list[str]]:
    problem, learner = load(PLANT), find_learner(AGENT)
    score(problem, "optimal").summary()  # later scores reuse the oracle and the cost of `minimal`
    watch, settings = Stopwatch(), learner.settings(problem, {})
    training = train_run(problem, learner, 0, settings, folder, watch).curve[-1].seconds
    added = (watch.stopped - watch.started) / training - 1
    yield [f"train `{AGENT}`", f"{training:.0f} s, and {added:.0%} more for 20 checkpoints"]

    names = "optimal", "opportunistic", "age", "minimal"
    policies = {name: make_policy(problem, name) for name in names}
    for name, policy in (policies | {AGENT: load_policy(problem, folder)}).items():
        exact = partial(score, problem, policy)
        times = medians(exact, partial(exact, simulate=True, episodes=100), repeats=3)
        yield [f"score `{name}`", "{:.1f} s exactly, {:.1f} s by 100 simulations".format(*times)]


def wide() -> None:
    """Plant, which has many states and many actions: solving it, scoring on it, and checkpoints."""
    with tempfile.TemporaryDirectory() as folder:
        table(["job", "time"], [*_solving_rows(), *_scoring_rows(Path(folder))])
