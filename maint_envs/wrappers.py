"""Wrappers that help a learner without telling it anything about the optimum."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from maint_envs.base import Array
from maint_envs.problems import plain

__all__ = ["MaskInObservation", "RelativeReward", "VectorMaskInObservation", "VectorRelativeReward"]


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


class _Wrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    def __init__(self, env: gym.Env[Any, Any], **arguments: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, **arguments)
        gym.Wrapper.__init__(self, env)

    def action_masks(self) -> Array:
        return self.env.get_wrapper_attr("action_masks")()


class RelativeReward(_Wrapper):
    """Credit each step with its duration times the cost rate of the last `memory` steps.

    A learner that discounts per step minimises cost per decision, and so favours short steps. On
    this reward it improves the cost per unit of time instead. Where all steps are equally long,
    the best policy is unchanged and the rewards are merely centred. `info["cost"]` stays as it is.
    """

    def __init__(self, env: gym.Env[Array, Any], memory: int = 20_000) -> None:
        super().__init__(env, memory=plain(memory))
        self._rate = _CostRate(memory)

    def step(self, action: Any) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        reward = float(self._rate.relative(reward, info["duration"]))
        return observation, reward, terminated, truncated, info


class VectorRelativeReward(VectorWrapper):
    """`RelativeReward` for a vector environment; the copies share one rate."""

    def __init__(self, env: VectorEnv[Array, Array, Array], memory: int = 20_000) -> None:
        super().__init__(env)
        self._rate = _CostRate(memory)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        durations = info["duration"]
        if "final_info" in info:  # a copy that restarted in this step reports its reset instead
            durations = np.where(info["_final_info"], info["final_info"]["duration"], durations)
        rewards = self._rate.relative(rewards, durations)
        return observations, rewards, terminated, truncated, info


class MaskInObservation(_Wrapper):
    """Observations become a Dict of `action_mask` and `observations`, both float32."""

    def __init__(self, env: gym.Env[Array, Any]) -> None:
        super().__init__(env)
        self.observation_space = dict_space(env.observation_space, env.action_space)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return with_mask(observation, info["action_mask"]), info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return with_mask(observation, info["action_mask"]), reward, terminated, truncated, info


class VectorMaskInObservation(VectorWrapper):
    """`MaskInObservation` for a vector environment."""

    def __init__(self, env: VectorEnv[Array, Array, Array]) -> None:
        super().__init__(env)
        single = dict_space(env.single_observation_space, env.single_action_space)
        self.single_observation_space = single
        self.observation_space = batch_space(single, env.num_envs)
        self._masks = np.zeros((env.num_envs, spaces.flatdim(env.single_action_space)), np.int8)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._masks = latest_masks(self._masks, info)
        return with_mask(observations, self._masks), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._masks = latest_masks(self._masks, info)
        if "final_obs" in info:
            final, final_masks = info["final_obs"].copy(), info["final_info"]["action_mask"]
            for copy in np.flatnonzero(info["_final_obs"]):
                final[copy] = with_mask(final[copy], final_masks[copy])
            info = info | {"final_obs": final}
        return with_mask(observations, self._masks), rewards, terminated, truncated, info


def latest_masks(earlier: Array, info: dict[str, Any]) -> Array:
    """Every copy's mask. After a partial reset, `info` may hold those of the reset copies only."""
    reported = info.get("_action_mask")
    if reported is None or reported.all():
        return info["action_mask"].copy()
    return np.where(reported[:, None], info["action_mask"], earlier)


def dict_space(observations: spaces.Space[Any], actions: spaces.Space[Any]) -> spaces.Dict:
    mask = spaces.Box(0.0, 1.0, (spaces.flatdim(actions),), np.float32)
    return spaces.Dict({"action_mask": mask, "observations": observations})


def with_mask(observation: Array, mask: Array) -> dict[str, Array]:
    return {"action_mask": mask.astype(np.float32), "observations": observation}
