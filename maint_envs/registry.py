"""The shipped tasks: one problem file each, named after its Gymnasium id."""

import tomllib
from collections.abc import Container
from pathlib import Path

import gymnasium as gym

from maint_envs.spec import PortableSpec

CUSTOM = "Maint/Custom-v0"
EPISODE_STEPS = 1000

FILES = {
    f"Maint/{file.stem}": file for file in sorted(Path(__file__).with_name("tasks").glob("*.toml"))
}
TASKS = tuple(FILES)
EXAMPLES = {
    f"examples/{file.stem}": file
    for file in sorted(Path(__file__).with_name("examples").glob("*.toml"))
}


def step_limit(keys: Container[str]) -> int | None:
    """The steps after which to truncate, unless a problem with these keys ends its own episodes."""
    return None if "episode_time" in keys else EPISODE_STEPS


def register() -> None:
    """Register every task, and the id that takes a user's file, with Gymnasium."""
    for task in (*TASKS, CUSTOM):
        keys = {} if task == CUSTOM else tomllib.loads(FILES[task].read_text(encoding="utf-8"))
        gym.register(
            task,
            entry_point="maint_envs.env:MaintenanceEnv",
            vector_entry_point="maint_envs.vector:MaintenanceVectorEnv",
            max_episode_steps=step_limit(keys),
            kwargs={} if task == CUSTOM else {"path": task},
        )
        # Gymnasium's sync and async vector environments take their spec from here.
        gym.registry[task] = PortableSpec.of(gym.registry[task])
