"""Steps a second of each unwrapped task, as a multiple of CartPole-v1's."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from benchmarks.measure import medians, table
from maint_envs import TASKS

COPIES = 4096
PEER = "CartPole-v1"


def single(task: str, steps: int) -> Callable[[], None]:
    env = gym.make(task).unwrapped
    env.reset(seed=0)
    actions = _actions(env, steps)

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


def vector(task: str, steps: int) -> Callable[[], None]:
    envs = gym.make_vec(task, COPIES, vectorization_mode="vector_entry_point").unwrapped
    envs.reset(seed=0)
    actions = _actions(envs, steps)

    def run() -> None:
        for batch in actions:
            envs.step(batch)

    return run


def _actions(env: Any, count: int) -> list[Any]:
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]


def row(task: str) -> list[str]:
    cells = [task.removeprefix("Maint/")]
    for make, steps, copies in ((single, 2000, 1), (vector, 50, COPIES)):
        task_seconds, peer_seconds = medians(make(task, steps), make(PEER, steps), repeats=9)
        steps_a_second = float(f"{steps * copies / task_seconds:.3g}")  # three significant digits
        cells += [f"{steps_a_second:,.0f}", f"{peer_seconds / task_seconds:.2g}"]
    return cells


def environments() -> None:
    table(["task", "single", "ratio", f"{COPIES:,} copies", "ratio"], map(row, TASKS))
