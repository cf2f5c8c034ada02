"""Gymnasium environments for maintenance optimisation. Importing the package registers them."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from maint_envs.base import InputError, TooLargeError
from maint_envs.core import Draw
from maint_envs.custom import Model
from maint_envs.limits import set_limits
from maint_envs.models.arrays import from_arrays
from maint_envs.problems import TASKS, Problem, Source, load
from maint_envs.records import Fit, fit, plot_fit
from maint_envs.spec import register

if TYPE_CHECKING:
    from maint_envs.compiled.env import JaxEnv
    from maint_envs.multi_agent import MaintenanceParallelEnv

__all__ = [
    "TASKS",
    "Draw",
    "Fit",
    "InputError",
    "Model",
    "Problem",
    "TooLargeError",
    "fit",
    "from_arrays",
    "jax_env",
    "load",
    "parallel_env",
    "plot_fit",
    "set_limits",
]


def parallel_env(source: Source, **overrides: Any) -> "MaintenanceParallelEnv":
    """A PettingZoo parallel environment, with an agent for each part of the problem's action.

    Args:
        source: a task id, a problem file or a `Problem`.
        **overrides: keys of the problem file, and `strict`, `details`, `render_mode` and
            `max_episode_steps` as in `gym.make`. With `padded=True`, all agents have the spaces of
            the widest.
    """
    _require("parallel_env", "PettingZoo")
    from maint_envs.multi_agent import MaintenanceParallelEnv  # it imports PettingZoo

    return MaintenanceParallelEnv(source, **overrides)


def jax_env(source: Source, **overrides: Any) -> "JaxEnv":
    """The problem as pure functions in gymnax's manner, if it has a table; or else InputError.

    `reset(key)` returns `observation, state`, and `step(key, state, action)` returns `observation,
    state, reward, done, info`. `action_mask(state)` gives the feasible actions.

    Args:
        source: a task id, a problem file or a `Problem`.
        **overrides: keys of the problem file, and `max_episode_steps` as in `gym.make`. With
            `split_done=True`, `step` returns `terminated, truncated` in place of `done`.
    """
    _require("jax_env", "JAX")
    from maint_envs.compiled.env import JaxEnv  # it imports JAX

    return JaxEnv(source, **overrides)


def _require(function: str, library: str) -> None:
    if find_spec(name := library.lower()) is None:
        raise ModuleNotFoundError(
            f"{function} needs {library}, which is the extra `{name}` of maint-envs; "
            f"run `pip install {name}`",
            name=name,
        )


register()
