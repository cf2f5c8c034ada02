"""Wrappers that help a learner without telling it anything about the optimum."""

from dataclasses import asdict, dataclass
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import DTypeLike

from maint_envs.base import Array, InputError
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


@dataclass
class _DictLayout:
    """Where a library looks for the observation and the mask, and the mask's type."""

    observation_key: str = "observations"
    mask_key: str = "action_mask"
    mask_dtype: Any = "float32"

    def __post_init__(self) -> None:
        keys = self.observation_key, self.mask_key
        if not all(isinstance(key, str) for key in keys) or keys[0] == keys[1]:
            raise InputError(f"observation_key and mask_key must be two different strings: {keys}")
        try:
            dtype = np.dtype(self.mask_dtype)
        except (TypeError, ValueError):
            dtype = np.dtype(object)
        if dtype.kind not in "biuf":
            raise InputError(
                "mask_dtype must be a NumPy type of booleans or numbers, such as 'bool' or "
                f"'int8', not {self.mask_dtype!r}"
            )
        self.mask_dtype = dtype.name  # which a spec's JSON can hold

    def space(self, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> spaces.Dict:
        mask = spaces.Box(0, 1, (spaces.flatdim(actions),), self.mask_dtype)
        return spaces.Dict({self.mask_key: mask, self.observation_key: observations})

    def join(self, observation: Array, mask: Array) -> dict[str, Array]:
        return {self.mask_key: mask.astype(self.mask_dtype), self.observation_key: observation}


class MaskInObservation(_Wrapper):
    """Observations become a Dict of the observation and the mask, under the keys given.

    The defaults are RLlib's. Tianshou wants "obs", "mask" and booleans; TorchRL wants booleans.
    """

    def __init__(
        self,
        env: gym.Env[Array, Any],
        *,
        observation_key: str = _DictLayout.observation_key,
        mask_key: str = _DictLayout.mask_key,
        mask_dtype: DTypeLike = _DictLayout.mask_dtype,
    ) -> None:
        self._layout = _DictLayout(observation_key, mask_key, mask_dtype)
        # The spec leaves defaults out, and so equals those in stored data sets.
        arguments, defaults = asdict(self._layout), asdict(_DictLayout())
        super().__init__(env, **{k: v for k, v in arguments.items() if v != defaults[k]})
        self.observation_space = self._layout.space(env.observation_space, env.action_space)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._layout.join(observation, info["action_mask"]), info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation = self._layout.join(observation, info["action_mask"])
        return observation, reward, terminated, truncated, info


class VectorMaskInObservation(VectorWrapper):
    """`MaskInObservation` for a vector environment."""

    def __init__(
        self,
        env: VectorEnv[Array, Array, Array],
        *,
        observation_key: str = _DictLayout.observation_key,
        mask_key: str = _DictLayout.mask_key,
        mask_dtype: DTypeLike = _DictLayout.mask_dtype,
    ) -> None:
        super().__init__(env)
        self._layout = _DictLayout(observation_key, mask_key, mask_dtype)
        single = self._layout.space(env.single_observation_space, env.single_action_space)
        self.single_observation_space = single
        self.observation_space = batch_space(single, env.num_envs)
        self._masks = np.zeros((env.num_envs, spaces.flatdim(env.single_action_space)), np.int8)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._masks = latest_masks(self._masks, info)
        return self._layout.join(observations, self._masks), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._masks = latest_masks(self._masks, info)
        if "final_obs" in info:
            final, final_masks = info["final_obs"].copy(), info["final_info"]["action_mask"]
            for copy in np.flatnonzero(info["_final_obs"]):
                final[copy] = self._layout.join(final[copy], final_masks[copy])
            info = info | {"final_obs": final}
        return self._layout.join(observations, self._masks), rewards, terminated, truncated, info


def latest_masks(earlier: Array, info: dict[str, Any]) -> Array:
    """Every copy's mask. After a partial reset, `info` may hold those of the reset copies only."""
    reported = info.get("_action_mask")
    if reported is None or reported.all():
        return info["action_mask"].copy()
    return np.where(reported[:, None], info["action_mask"], earlier)


# The default layout, for a policy that was trained behind the wrappers.
dict_space, with_mask = _DictLayout().space, _DictLayout().join
