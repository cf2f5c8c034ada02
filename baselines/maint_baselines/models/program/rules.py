"""The policies that treat each component alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from maint_baselines.parameters import Parameters
from maint_baselines.policies import ask
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.core import table_of
from maint_envs.models.program import ComponentDynamics, ProgramDynamics, survey


@dataclass
class Separate:
    """Attends to each component with a probability that depends on its own downs alone."""

    chances: Floats = field(repr=False)  # (components, max_downs); column 0 is the first down
    detail: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def at(cls, downs: Ints, max_downs: int, detail: str = "") -> "Separate":
        """Attends to each component from its entry of `downs`, of shape (components,), on."""
        due = np.arange(1, max_downs + 1) >= downs[:, None]
        return cls(due.astype(float), detail)

    def __call__(self, observations: Array, masks: Array) -> Array:
        attend = self._attend(np.arange(len(self.chances)), observations, masks)
        if ((self.chances == 0) | (self.chances == 1)).all():
            return attend.astype(np.int64)
        return np.stack([1 - attend, attend], axis=-1).reshape(masks.shape)

    def of_component(self, part: int) -> Policy:
        """The policy for that component as a problem by itself."""
        return partial(self._probabilities, part)

    def _probabilities(self, part: int, observations: Array, masks: Array) -> Floats:
        attend = self._attend(np.array([part]), observations, masks)
        return np.hstack([1 - attend, attend])

    def _attend(self, parts: Ints, observations: Array, masks: Array) -> Floats:
        downs = np.rint(observations[..., ::2] * self.chances.shape[1]).astype(int)
        return np.where(masks[..., ::2] == 0, 1.0, self.chances[parts, downs - 1])


def side_by_side(components: Sequence[ComponentDynamics], policies: Sequence[Policy]) -> Separate:
    """From a policy for each component as a problem by itself."""
    chances = np.ones((len(components), components[0].problem.max_downs))
    for own_chances, component, policy in zip(chances, components, policies, strict=True):
        table = table_of(component)
        working = np.flatnonzero(~component.failures(table.states[:])[:, 0])
        answer = ask(policy, table.observe(working), table.mask(working), component.choices)
        own_chances[table.states[working][:, 0] - 1] = answer[:, 1] if answer.ndim == 2 else answer
    return Separate(chances)


def with_chance(dynamics: ProgramDynamics, chance: float) -> Separate:
    shape = len(dynamics.parts), dynamics.problem.max_downs
    return Separate(np.full(shape, chance))


def best_common_down(dynamics: ProgramDynamics, ranking_cost: Callable[[Policy], float]) -> Policy:
    """Every component at the same down."""
    problem = dynamics.problem
    if problem.at_most:
        downs = ([down] * len(dynamics.parts) for down in range(1, problem.max_downs + 1))
        return min((_at_downs(dynamics, each) for each in downs), key=ranking_cost)
    cost = survey(problem, np.array([dynamics.interval]))[0][0]  # (components, downs)
    total_by_down = cost.sum(axis=0)
    return _at_downs(dynamics, [1 + int(total_by_down.argmin())] * len(cost))


def from_parameters(dynamics: ProgramDynamics, parameters: Parameters) -> Policy:
    downs = parameters.numbers("downs", 1, dynamics.problem.max_downs)
    by_component = zip(dynamics.component_names, downs, strict=True)
    return _at_downs(
        dynamics, [parameters.whole_steps(f"downs.{name}", down) for name, down in by_component]
    )


def _at_downs(dynamics: ProgramDynamics, downs: list[int]) -> Policy:
    is_common = len(set(downs)) == 1
    detail = f"all at down {downs[0]}" if is_common else f"downs {', '.join(map(str, downs))}"
    policy = Separate.at(np.array(downs), dynamics.problem.max_downs, detail)
    by_component = dict(zip(dynamics.component_names, downs, strict=True))
    return replace(policy, parameters={"downs": by_component})
