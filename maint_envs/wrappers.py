"""Wrappers that help a learner without telling it anything about the optimum."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from maint_envs.arrays import Array

__all__ = ["RelativeReward", "VectorRelativeReward"]


class _CostRate:
    """The learner's own recent cost per unit of time."""

    def __init__(self, memory: int) -> None:
        self._keep = 1 - 1 / memory
        self._cost = self._time = 0.0

    def relative(self, reward: Any, duration: Any) -> Any:
        keep = self._keep ** np.size(reward)
        self._cost = keep * self._cost - float(np.sum(reward))
        self._time = keep * self._time + float(np.sum(duration))
        return reward + duration * (self._cost / self._time if self._time else 0.0)


class RelativeReward(gym.Wrapper[Array, Any, Array, Any], gym.utils.RecordConstructorArgs):
    """Credit each step with its duration times the cost rate of the last `memory` steps.

    A learner that discounts per step minimises cost per decision, and so favours short steps. On
    this reward it improves the cost per unit of time instead. Where all steps are equally long,
    the best policy is unchanged and the rewards are merely centred. `info["cost"]` stays as it is.
    """

    def __init__(self, env: gym.Env[Array, Any], memory: int = 20_000) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, memory=memory)
        gym.Wrapper.__init__(self, env)
        self._rate = _CostRate(memory)

    def step(self, action: Any) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        reward = float(self._rate.relative(reward, info["duration"]))
        return observation, reward, terminated, truncated, info

    def action_masks(self) -> Array:
        return self.env.get_wrapper_attr("action_masks")()


class VectorRelativeReward(VectorWrapper):
    """`RelativeReward` for a vector environment; the copies share one rate."""

    def __init__(self, env: VectorEnv[Array, Array, Array], memory: int = 20_000) -> None:
        super().__init__(env)
        self._rate = _CostRate(memory)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        rewards = self._rate.relative(rewards, info["duration"])
        return observations, rewards, terminated, truncated, info
