"""Plant, which has many states and many actions: solving it, scoring on it, and checkpoints."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path

from benchmarks.measure import medians, table
from maint_agents import load_policy
from maint_baselines import make_policy, score, solve
from maint_envs import load
from maint_experiments.learners import find_learner
from maint_experiments.training import Observer, train_run

PLANT, AGENT = "Maint/Plant-v0", "maskable-ppo"


def solving() -> Iterator[list[str]]:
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


def scoring(folder: Path) -> Iterator[list[str]]:
    problem, learner = load(PLANT), find_learner(AGENT)
    score(problem, "optimal")  # later scores reuse the oracle and the cost of `minimal`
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        table(["job", "time"], [*solving(), *scoring(Path(folder))])
