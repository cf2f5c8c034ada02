"""The PettingZoo environment. PettingZoo is an extra, and is imported only when one is made."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from maint_envs.problems import Source

if TYPE_CHECKING:
    from maint_envs.multi_agent.env import MaintenanceParallelEnv

__all__ = ["parallel_env"]


def parallel_env(source: Source, **overrides: Any) -> "MaintenanceParallelEnv":
    """A PettingZoo parallel environment, with an agent for each part of the problem's action.

    Args:
        source: a task id, a problem file or a `Problem`.
        **overrides: keys of the problem file, and `strict`, `render_mode` and `max_episode_steps`
            as in `gym.make`. With `padded=True`, all agents have the spaces of the widest.
    """
    if find_spec("pettingzoo") is None:
        raise ModuleNotFoundError(
            "parallel_env needs PettingZoo, which is the extra `pettingzoo` of maint-envs; "
            "run `pip install pettingzoo`",
            name="pettingzoo",
        )
    from maint_envs.multi_agent.env import MaintenanceParallelEnv

    return MaintenanceParallelEnv(source, **overrides)
