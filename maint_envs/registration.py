"""The environments' ids."""

import tomllib

import gymnasium as gym

from maint_envs.problems import CUSTOM, FILES, TASKS, step_limit
from maint_envs.spec import PortableSpec


def register() -> None:
    """Register every task, and the id that takes a user's file, with Gymnasium."""
    for task in (*TASKS, CUSTOM):
        keys = {} if task == CUSTOM else tomllib.loads(FILES[task].read_text(encoding="utf-8"))
        gym.register(
            task,
            entry_point="maint_envs.env:make_env",
            vector_entry_point="maint_envs.vector:MaintenanceVectorEnv",
            max_episode_steps=step_limit(keys),
            kwargs={} if task == CUSTOM else {"path": task},
        )
        # Gymnasium's sync and async vector environments take their spec from here.
        gym.registry[task] = PortableSpec.of(gym.registry[task])
