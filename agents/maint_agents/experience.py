"""Sampled steps and stored arrays, for the learners that are not Stable-Baselines3's."""

import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from maint_agents.agent import ARRAYS_FILE
from maint_envs import InputError, Problem
from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import Dynamics, Ensemble
from maint_envs.problems import step_limit
from maint_envs.vector import MaintenanceVectorEnv


def native_env(problem: Problem, copies: int) -> MaintenanceVectorEnv:
    """The vector environment, with the episodes of a registered task."""
    limit = step_limit(type(problem).model_fields)
    return MaintenanceVectorEnv(problem, num_envs=copies, max_episode_steps=limit)


class Sample(NamedTuple):
    """One step of each copy. A decision is worth cost - rate * weight + decay * next value."""

    cost: Floats
    weight: Floats  # zero throughout an episodic problem, which has no rate
    decay: Floats  # zero where the episode has terminated
    real: Bools  # False where the step only restarted an ended episode


class Experience:
    """Copies of the environment, with their current observations and masks."""

    def __init__(self, problem: Problem, copies: int, seed: int) -> None:
        self._dynamics = problem.dynamics
        self._env = native_env(problem, copies)
        self.observations, info = self._env.reset(seed=seed)
        self.masks, self._running = info["action_mask"], np.ones(copies, bool)

    def step(self, actions: Ints) -> Sample:
        self.observations, _, terminated, truncated, info = self._env.step(actions)
        self.masks = info["action_mask"]
        real, self._running = self._running, ~(terminated | truncated)
        if self._dynamics.episodic:
            return Sample(info["cost"], np.zeros(len(real)), 1.0 - terminated, real)
        with np.errstate(invalid="ignore"):  # a restart takes no time, which 0 ** 0 cannot discount
            decay, weight = np.nan_to_num(
                self._dynamics.criterion.decay_and_weight(info["duration"])
            )
        return Sample(info["cost"], weight, decay, real)


def fading(first: float, last: float, done: float) -> float:
    """A geometric schedule, at the share `done` of the way."""
    return first * (last / first) ** done


def signature(dynamics: Dynamics[Any]) -> list[int]:
    """The entries and actions that a learnt model must fit, with like parts counted once."""
    if isinstance(dynamics, Ensemble):
        kinds = dict(zip(dynamics.component_names, dynamics.members, strict=True))
        return [size for name in sorted(kinds) for size in signature(kinds[name])]
    return [len(dynamics.view.names), len(dynamics.action_names)]


def save_arrays(folder: Path, problem: Problem, arrays: dict[str, Any]) -> None:
    np.savez_compressed(folder / ARRAYS_FILE, spaces=signature(problem.dynamics), **arrays)


def load_arrays(path: Path, problem: Problem) -> dict[str, Array]:
    try:
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        spaces = arrays.pop("spaces").tolist()
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a stored model: {error}") from None
    if spaces != signature(problem.dynamics):
        raise InputError(
            f"{path}: trained with {spaces} observation entries and actions, but this problem "
            f"has {signature(problem.dynamics)}; each type of part counts once"
        )
    return arrays
