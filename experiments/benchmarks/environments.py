"""Steps a second of each unwrapped task beside CartPole-v1's, and of `collect` beside those."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from benchmarks.measure import medians, table
from maint_baselines import collect, make_policy
from maint_envs import TASKS, load
from maint_envs.problems import EPISODE_STEPS

COPIES = 4096
COLLECTING_COPIES = 256  # as many as `collect` runs for that many whole episodes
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


def collecting_row(task: str) -> list[str]:
    """The vector environment runs the same policy, and keeps nothing."""
    problem, steps = load(task), COLLECTING_COPIES * EPISODE_STEPS
    policy = make_policy(problem, "minimal")
    envs = gym.make_vec(task, COLLECTING_COPIES, vectorization_mode="vector_entry_point").unwrapped

    def run() -> None:
        observations, info = envs.reset(seed=0)
        for _ in range(EPISODE_STEPS):
            observations, *_, info = envs.step(policy(observations, info["action_mask"]))

    env_seconds, *seconds = medians(
        run,
        lambda: collect(problem, policy, steps=steps),
        lambda: collect(problem, policy, steps=steps, epsilon=0.1),
        repeats=3,
    )
    steps_a_second = float(f"{steps / seconds[0]:.3g}")
    ratios = (f"{env_seconds / each:.2g}" for each in seconds)
    return [task.removeprefix("Maint/"), f"{steps_a_second:,.0f}", *ratios]


def collecting() -> None:
    table(["task", "collect", "ratio", "with epsilon = 0.1"], map(collecting_row, TASKS))
