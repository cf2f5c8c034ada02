"""Plant, which has many states and many actions: solving it, scoring on it, and checkpoints."""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import medians, table
from maint_agents import load_policy
from maint_baselines import make_policy, score
from maint_envs import load
from maint_experiments.learners import find_learner
from maint_experiments.training import Observer, train_run

PLANT, FIRST_RELEASE, AGENT = "Maint/Plant-v0", "c8aa895", "maskable-ppo"
ROOT = Path(__file__).parents[2]
_SOLVE = """
import sys, time
from maint_baselines import solve
from maint_envs import load
solve(load(sys.argv[1], interval=2))  # compiles
start = time.perf_counter()
cost = solve(load(sys.argv[1])).cost
print(time.perf_counter() - start, cost)
"""


def solved_by(checkout: Path, file: Path) -> tuple[float, float]:
    """The seconds to build and solve with the code in this folder, and the cost."""
    with tempfile.TemporaryDirectory() as cache:
        packages = os.pathsep.join(map(str, [checkout, checkout / "baselines"]))
        variables = os.environ | {"PYTHONPATH": packages, "MAINT_CACHE": cache}
        command = [sys.executable, "-c", _SOLVE, str(file)]
        output = subprocess.check_output(command, cwd=checkout, env=variables)
    seconds, cost = map(float, output.split())
    return seconds, cost


def solving(folder: Path) -> Iterator[list[str]]:
    archive, old, file = folder / "old.tar", folder / "old", folder / "plant.toml"
    subprocess.run(["git", "archive", "-o", archive, FIRST_RELEASE], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(old, filter="data")
    load(PLANT).save(file)
    rounds = [(solved_by(ROOT, file), solved_by(old, file)) for _ in range(3)]
    (ours, cost), (theirs, their_cost) = (sorted(runs)[1] for runs in zip(*rounds, strict=True))
    assert abs(cost - their_cost) < 1e-6 * cost
    yield ["build and solve", f"{ours:.1f} s"]
    yield [f"the same at {FIRST_RELEASE}", f"{theirs:.1f} s, or {theirs / ours:.1f} times as long"]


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
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        table(["job", "time"], [*solving(Path(first)), *scoring(Path(second))])
