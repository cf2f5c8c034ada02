"""A Gymnasium vector environment as Stable-Baselines3 expects one."""

from contextlib import ExitStack
from copy import deepcopy
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import (
    AsyncVectorEnv,
    AutoresetMode,
    SyncVectorEnv,
    VectorEnv,
    VectorObservationWrapper,
    VectorWrapper,
)
from gymnasium.wrappers.vector import DictInfoToList, NormalizeObservation, NormalizeReward
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from maint_envs import InputError
from maint_envs.base import Array, Bools
from maint_envs.wrappers import latest_masks

__all__ = ["SB3VecEnv"]

_LEFT_OUT = {"action_mask", "cost", "duration", "substituted", "final_obs", "final_info"}


class SB3VecEnv(VecEnv):
    """Adapts a vector of our environments: native, sync or async, wrapped or not, in any mode.

    An episode that ends is reset in the same step, and its info holds `terminal_observation` and
    `TimeLimit.truncated`. Infos also hold what wrappers add, such as `episode`. The environment's
    own entries are left out: filling them in would cost more than the step.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        self.env = env.env if isinstance(env, DictInfoToList) else env
        base = env.unwrapped
        self._sync_or_async = base if isinstance(base, SyncVectorEnv | AsyncVectorEnv) else None
        self._reuses_arrays = self._sync_or_async is not None and not self._sync_or_async.copy
        unshared = isinstance(base, AsyncVectorEnv) and not base.shared_memory
        if unshared and base.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP:
            raise InputError(
                "without shared memory, Gymnasium's async environment restarts an ended copy "
                "again after its reset, and drops an action; give it shared_memory=True or "
                "another autoreset_mode"
            )
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        options = {name: value for of_copy in self._options for name, value in of_copy.items()}
        observations, info = self.env.reset(seed=self._seeds[0], options=options or None)
        self._masks = info["action_mask"]
        self._reset_seeds()
        self._reset_options()
        return deepcopy(observations) if self._reuses_arrays else observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        if self._reuses_arrays:
            observations = deepcopy(observations)
        self._masks = info["action_mask"]
        ended = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        _distribute(info, infos)
        if ended.any():
            restarted = "final_obs" in info  # the environment resets in the same step itself
            if restarted:
                _distribute(info["final_info"], infos)
            for copy in np.flatnonzero(ended):
                last = info["final_obs"][copy] if restarted else _row(observations, copy)
                infos[copy]["terminal_observation"] = last
                infos[copy]["TimeLimit.truncated"] = not terminated[copy]
            if not restarted:
                first_observations, info = _reset_copies(self.env, ended)
                observations = _with_rows(observations, first_observations, ended)
                self._masks = latest_masks(self._masks, info)
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> Array:
        """(copies, columns) the masks that go with the latest observations, so after any reset."""
        return self._masks.astype(bool)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method that returns one result per copy."""
        if copies := self._copies_with(method_name):
            results = copies.call(method_name, *args, **kwargs)
        else:
            results = getattr(self._owner(method_name), method_name)(*args, **kwargs)
        if indices is None:
            return list(results)
        return [results[copy] for copy in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if copies := self._copies_with(attr_name):
            values = copies.call("get_wrapper_attr", attr_name)
            return [values[copy] for copy in self._get_indices(indices)]
        return [getattr(self._owner(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None:
            raise ValueError("the copies share their attributes; set them for all at once")
        if copies := self._copies_with(attr_name):
            copies.set_attr(attr_name, [value] * self.num_envs)
        else:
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

    def _copies_with(self, name: str) -> Any:
        """The sync or async environment, if `name` belongs to its copies and not to itself."""
        if self._sync_or_async is None or hasattr(self._owner(name), name):
            return None
        # Asked first, because an AttributeError ends an async environment's workers.
        in_every_copy = all(self._sync_or_async.call("has_wrapper_attr", name))
        return self._sync_or_async if in_every_copy else None


def _distribute(info: dict[str, Any], infos: list[dict[str, Any]]) -> None:
    """Hand each copy the entries that wrappers have added for it."""
    for key, values in info.items():
        if key in _LEFT_OUT or key.startswith("_"):
            continue
        present = info.get(f"_{key}")
        copies = range(len(infos)) if present is None else np.flatnonzero(present)
        for copy in copies:
            infos[copy][key] = _row(values, copy)


def _row(batch: Any, copy: Any) -> Any:
    """One copy's part of batched observations or infos."""
    if isinstance(batch, dict):
        # Gymnasium marks under "_key" which copies have `key`.
        marks = {f"_{key}" for key in batch}
        return {key: _row(part, copy) for key, part in batch.items() if key not in marks}
    if isinstance(batch, tuple):
        return tuple(_row(part, copy) for part in batch)
    return batch[copy] if isinstance(batch, np.ndarray) and batch.ndim else batch


def _with_rows(batch: Any, other: Any, chosen: Bools) -> Any:
    """Batched observations, with those of the (copies,) chosen ones taken from `other`."""
    if isinstance(batch, dict):
        return {key: _with_rows(part, other[key], chosen) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(_with_rows(part, other[index], chosen) for index, part in enumerate(batch))
    merged = batch.copy()
    merged[chosen] = other[chosen]
    return merged


def _reset_copies(env: VectorEnv[Any, Any, Any], chosen: Bools) -> tuple[Any, dict[str, Any]]:
    """Restart just the (copies,) chosen ones. Only their rows of the result are sure to be right.

    Gymnasium's `reset_mask` does not pass cleanly through Gymnasium's own wrappers. A layer takes
    it out of the options that the layers above still read, so `RecordEpisodeStatistics` forgets
    every running episode. `NormalizeReward` forgets every return. `NormalizeObservation` refuses
    it, as it would count the other copies' observations twice.
    """
    layers = [env]
    while isinstance(layers[-1], VectorWrapper):
        layers.append(layers[-1].env)
    with ExitStack() as undo:
        for layer in layers:
            reset: Any = layer.reset
            if isinstance(layer, NormalizeObservation):
                reset = partial(VectorObservationWrapper.reset, layer)
                undo.callback(setattr, layer, "update_running_mean", layer.update_running_mean)
                layer.update_running_mean = False
            if isinstance(layer, NormalizeReward):
                running_returns = layer.accumulated_reward * ~chosen
                undo.callback(setattr, layer, "accumulated_reward", running_returns)
            if "reset" in vars(layer):
                undo.callback(setattr, layer, "reset", layer.reset)
            else:
                undo.callback(delattr, layer, "reset")
            vars(layer)["reset"] = partial(_with_own_options, reset)
        return env.reset(options={"reset_mask": chosen})


def _with_own_options(reset: Any, *, seed: Any = None, options: Any = None) -> Any:
    return reset(seed=seed, options=options and dict(options))
