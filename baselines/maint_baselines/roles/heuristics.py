"""The policies that have a name, other than the optimal one."""

from collections.abc import Callable
from functools import partial
from typing import Generic

from maint_baselines.policies import uniform
from maint_baselines.roles import D
from maint_baselines.roles.parameters import Adjustable
from maint_envs.base import Policy

Makers = dict[str, Callable[[], Policy]]  # by name; a policy is tuned only when it is asked for


class Heuristics(Generic[D]):
    """Just `minimal` and `random`. A model adds its rules."""

    def __init__(self, dynamics: D) -> None:
        self.dynamics = dynamics

    def rules(self) -> Makers:
        """The model's rules, each tuned to the problem."""
        return {}

    def adjustable(self) -> dict[str, Adjustable]:
        """Those of the rules that also take a user's parameters."""
        return {}

    def minimal(self) -> Policy:
        return self.dynamics.cheapest

    def random(self) -> Policy:
        return partial(uniform, self.dynamics.choices)
