"""The vector environments that learners train in, and the discount of one of their steps."""

from gymnasium.vector import VectorEnv

from maint_envs import Problem
from maint_envs.base import Array
from maint_envs.problems import step_limit
from maint_envs.vector import MaintenanceVectorEnv
from maint_envs.wrappers import VectorRelativeReward


def native_env(problem: Problem, copies: int) -> MaintenanceVectorEnv:
    """The vector environment, with the episodes of a registered task."""
    limit = step_limit(type(problem).model_fields)
    return MaintenanceVectorEnv(problem, num_envs=copies, max_episode_steps=limit)


def learning_env(problem: Problem, copies: int) -> VectorEnv[Array, Array, Array]:
    """The native vector environment, with rewards that suit a learner that discounts per step."""
    env = native_env(problem, copies)
    return env if problem.dynamics.episodic else VectorRelativeReward(env)


def step_discount(problem: Problem, ceiling: float, seed: int) -> float:
    """The problem's discount over a typical step, or `ceiling` if that is smaller."""
    env = MaintenanceVectorEnv(problem, num_envs=64)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    *_, info = env.step(env.action_space.sample())
    typical_duration = float(info["duration"].mean())
    return min(ceiling, problem.dynamics.discount**typical_duration)
