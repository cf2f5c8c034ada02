"""A Gymnasium vector environment as Stable-Baselines3 expects one."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from maint_envs.arrays import Array

__all__ = ["SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """Adapts one of our vector environments, wrapped or not.

    An episode that ends is reset in the same step, and its info holds `terminal_observation` and
    `TimeLimit.truncated`. Other infos are empty: filling them would cost more than the step.
    """

    def __init__(self, env: VectorEnv[Array, Array, Array]) -> None:
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Array:
        observations, info = self.env.reset(seed=self._seeds[0])
        self._masks = info["action_mask"]
        self._reset_seeds()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        ended = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended.any():
            for copy in np.flatnonzero(ended):
                infos[copy]["terminal_observation"] = observations[copy]
                infos[copy]["TimeLimit.truncated"] = not terminated[copy]
            observations, info = self.env.reset(options={"reset_mask": ended})
        self._masks = info["action_mask"]
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> Array:
        """The masks that go with the latest observations, so after any reset."""
        return self._masks.astype(bool)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method that returns one result per copy."""
        results = getattr(self._owner(method_name), method_name)(*args, **kwargs)
        if indices is None:
            return list(results)
        return [results[copy] for copy in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._owner(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None:
            raise ValueError("the copies share their attributes; set them for all at once")
        setattr(self.env.unwrapped, attr_name, value)

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return list(self.env.render() or ())

    def close(self) -> None:
        self.env.close()

    def _owner(self, name: str) -> Any:
        return self if name == "action_masks" else self.env.unwrapped
