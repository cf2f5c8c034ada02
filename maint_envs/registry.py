"""The shipped tasks: one problem file each, named after its Gymnasium id."""

from pathlib import Path

import gymnasium as gym

CUSTOM = "Maint/Custom-v0"
EPISODE_STEPS = 1000

FILES = {
    f"Maint/{file.stem}": file for file in sorted(Path(__file__).with_name("tasks").glob("*.toml"))
}
TASKS = tuple(FILES)


def register() -> None:
    """Register every task, and the id that takes a user's file, with Gymnasium."""
    for task in (*TASKS, CUSTOM):
        gym.register(
            task,
            entry_point="maint_envs.env:MaintenanceEnv",
            vector_entry_point="maint_envs.vector:MaintenanceVectorEnv",
            max_episode_steps=EPISODE_STEPS,
            kwargs={} if task == CUSTOM else {"path": task},
        )
