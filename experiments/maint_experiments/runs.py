"""Training an agent into a run folder, and reading one back."""

import csv
import platform
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import maint_agents
from maint_agents.agent import Trained
from maint_agents.registry import agent_named, labelled, resolve_settings
from maint_baselines import Score, score
from maint_baselines.registry import baselines
from maint_envs import InputError, Problem, TooLargeError, load
from maint_envs.base import choose, progress, unknown
from maint_envs.files import dotted, read_record, read_text
from maint_experiments.outputs import to_json, write_csv

FORMAT = 1
RECORD, PROBLEM, CURVE = "run.json", "problem.toml", "curve.csv"
POLICY_FIGURE = "policy.png"
LIBRARIES = (
    "maint-envs",
    "gymnasium",
    "numba",
    "numpy",
    "sb3-contrib",
    "scipy",
    "stable-baselines3",
    "torch",
)


class Point(NamedTuple):
    """One checkpoint of a learning curve. `seconds` counts training alone."""

    steps: int
    seconds: float
    cost: float
    gap: float | None
    closed: float | None


@dataclass(frozen=True)
class Run:
    policy: Trained
    score: Score
    curve: list[Point]

    def summary(self) -> dict[str, Any]:
        last = self.curve[-1]
        return self.score.summary() | {"steps": last.steps, "seconds": last.seconds}


def train_run(
    problem: Problem,
    agent: str,
    seed: int,
    overrides: dict[str, Any],
    folder: Path,
    checkpoints: int = 20,
    episodes: int = 1000,
) -> Run:
    """Train, scoring checkpoints on the way, and store the final policy in `folder`.

    The scores go to the curve alone: neither the agent nor the choice of policy sees them.
    """
    agent = choose("agent", agent, maint_agents.AGENTS)
    settings = resolve_settings(agent, problem, overrides)
    problem.save(folder / PROBLEM)
    curve: list[Point] = []
    steps_taken, training_seconds, resumed_at = 0, 0.0, None

    def point(result: Score) -> Point:
        return Point(
            steps_taken, round(training_seconds, 3), result.cost, result.gap, result.closed
        )

    with progress(f"Training {agent}", settings.steps) as advance:

        def watch(steps: int, policy: Trained) -> None:
            nonlocal steps_taken, training_seconds, resumed_at
            if resumed_at:
                training_seconds += time.perf_counter() - resumed_at
            advance(steps - steps_taken)
            steps_taken = steps
            passed = curve[-1].steps * checkpoints // settings.steps if curve else -1
            reached = steps * checkpoints // settings.steps
            if passed < reached < checkpoints:
                with warnings.catch_warnings(action="ignore"):  # the final score has the flags
                    interim = score(problem, policy, episodes=min(episodes, 100))
                curve.append(point(interim))
            resumed_at = time.perf_counter()

        policy = maint_agents.train(problem, agent, seed=seed, watch=watch, **overrides)

    policy.save(folder)
    final = score(problem, policy, episodes=episodes)
    run = Run(policy, final, [*curve, point(final)])
    write_csv(folder / CURVE, [Point._fields, *run.curve])
    record = {
        "format": FORMAT,
        "agent": agent,
        "seed": seed,
        "settings": settings.model_dump(),
        "versions": versions(),
        "result": run.summary(),
    }
    (folder / RECORD).write_text(to_json(record) + "\n", encoding="utf-8")
    return run


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}


def draw_policy(problem: Problem, agent: str, policy: Trained, folder: Path) -> None:
    """The agent's policy beside the optimal one, if the model has such a figure."""
    from maint_envs.figures import save  # matplotlib is slow to import

    with suppress(TooLargeError):
        oracle = baselines(problem).oracle
        pair: dict[str, Any] = {oracle.title: oracle.policy, labelled(agent): policy}
        if figure := baselines(problem).draw(pair):
            save(figure, folder / POLICY_FIGURE)


def read_curve(folder: Path) -> list[Point]:
    try:
        _, *rows = csv.reader(read_text(folder / CURVE).splitlines())
        cells: list[Any] = [[float(cell) if cell else None for cell in row] for row in rows]
        return [Point(int(steps), *rest) for steps, *rest in cells]
    except (ValueError, TypeError):
        raise InputError(f"{folder / CURVE}: it is missing or damaged; restore it") from None


def load_run(folder: Path, problem: Problem) -> tuple[Trained, list[str]]:
    """The run's policy, and the keys in which `problem` differs from the one it learnt on."""
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder}: not a run folder, as it has no {RECORD}")
    agent = str(read_record(folder / RECORD, FORMAT).get("agent"))
    if agent not in maint_agents.AGENTS:
        raise InputError(f"{folder / RECORD}: {unknown('agent', agent, maint_agents.AGENTS)}")
    learner = agent_named(agent)
    policy = learner.load(folder / learner.file, problem)
    return policy, _changed_keys(load(folder / PROBLEM), problem)


def _changed_keys(trained_on: Problem, problem: Problem) -> list[str]:
    then = dotted(trained_on.model_dump(mode="json"))
    now = dotted(problem.model_dump(mode="json"))
    changed = [key for key in then | now if then.get(key) != now.get(key)]
    if not changed and list(then) != list(now):
        return ["the order of its tables"]
    if len(changed) > 8:
        return [*changed[:6], f"{len(changed) - 6} more"]
    return changed
