"""Saying, in words, why an action is masked and what work it stands for."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from maint_envs.base import Ints
from maint_envs.core.abilities import ability
from maint_envs.core.finite import FiniteDynamics


class Job(NamedTuple):
    """One piece of the work behind a portfolio."""

    name: str
    kind: str  # "component" or "step"; in advice, also "setup"
    after: str | None  # the earlier job that gives it this cost; None if it needs none
    cost: float


@runtime_checkable
class Explains(Protocol):
    def why_masked(self, state: Ints, action: int) -> str:
        """Of one (columns,) state, and an action that is masked there."""

    def work(self, action: int) -> list[Job]:
        """The action's jobs, in the order in which they can be done."""


def why_masked(dynamics: FiniteDynamics[Any], state: Ints, action: int) -> str:
    if explainer := ability(dynamics, Explains):
        return explainer.why_masked(state, action)
    if dynamics.allowed(state[None])[0, action]:
        return "it would leave the system in a state that is not admissible"
    failed = np.array(dynamics.component_names)[dynamics.failures(state[None])[0] > 0]
    if len(failed):
        return f"it is not allowed after the failure of {' and '.join(failed)}"
    return "it is not allowed in this state"


def work_of(dynamics: FiniteDynamics[Any], action: int) -> list[Job]:
    explainer = ability(dynamics, Explains)
    return explainer.work(action) if explainer else []
