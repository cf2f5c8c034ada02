"""The vector environments that learners train in, and what one of their steps is like."""

from typing import NamedTuple

import numpy as np
from gymnasium.vector import VectorEnv

from maint_agents.twins import Twins
from maint_envs import Problem
from maint_envs.base import Array
from maint_envs.problems import step_limit
from maint_envs.vector import MaintenanceVectorEnv
from maint_envs.wrappers import VectorRelativeReward

_PROBE_COPIES, _PROBE_STEPS = 64, 8


class TypicalStep(NamedTuple):
    duration: float
    cost: float  # its size, where there is one; never 0


def native_env(problem: Problem, copies: int, limit: int | None = None) -> MaintenanceVectorEnv:
    """The vector environment. Episodes are those of a registered task, or of `limit` steps."""
    limit = limit or step_limit(type(problem).model_fields)
    return MaintenanceVectorEnv(problem, num_envs=copies, max_episode_steps=limit)


def learning_env(
    problem: Problem, copies: int, twins: int = 1, limit: int | None = None
) -> VectorEnv[Array, Array, Array]:
    """The native vector environment, with rewards that suit a learner that discounts per step."""
    if twins > 1:
        return Twins([native_env(problem, -(-copies // twins), limit) for _ in range(twins)])
    env = native_env(problem, copies, limit)
    return env if problem.dynamics.episodic else VectorRelativeReward(env)


def typical_step(problem: Problem, seed: int) -> TypicalStep:
    """Under random actions. The cost is a median, which a prohibitive price does not move."""
    env = MaintenanceVectorEnv(problem, num_envs=_PROBE_COPIES)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    infos = [env.step(env.action_space.sample())[-1] for _ in range(_PROBE_STEPS)]
    costs = np.abs([info["cost"] for info in infos])
    typical_cost = float(np.median(costs[costs > 0])) if costs.any() else 1.0
    return TypicalStep(float(infos[0]["duration"].mean()), typical_cost)
