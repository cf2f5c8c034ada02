"""What the learners share: their environment, their discount and their use of torch."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from gymnasium.vector import VectorEnv

from maint_agents.experience import native_env
from maint_envs import Problem
from maint_envs.base import Array
from maint_envs.vector import MaintenanceVectorEnv
from maint_envs.wrappers import VectorRelativeReward


def learning_env(problem: Problem, copies: int) -> VectorEnv[Array, Array, Array]:
    """The native vector environment, with rewards that suit a learner that discounts per step."""
    env = native_env(problem, copies)
    return env if problem.dynamics.episodic else VectorRelativeReward(env)


def step_discount(problem: Problem, ceiling: float, seed: int) -> float:
    """The problem's discount over a typical step, or `ceiling` if that is smaller."""
    env = MaintenanceVectorEnv(problem, num_envs=64)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    durations = env.step(env.action_space.sample())[4]["duration"]
    return min(ceiling, problem.dynamics.discount ** float(durations.mean()))


@contextmanager
def repeatable() -> Iterator[None]:
    """One torch thread, so that a seed fixes the result; the caller's global state is restored."""
    threads, checks = torch.get_num_threads(), torch.distributions.Distribution._validate_args
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch.set_num_threads(1)
    # These checks are slow, and refuse float32 probabilities that sum to nearly 1.
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        torch.distributions.Distribution.set_default_validate_args(checks)
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
