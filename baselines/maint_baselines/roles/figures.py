"""What a model's figures may offer, and the picture of a policy that most models use."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Generic, Protocol, runtime_checkable

from maint_baselines.policies import has_memory
from maint_baselines.roles import D
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.solution import Solution
from maint_envs.base import Policy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(Protocol):
    """What has been worked out for the problem, should a figure need more than it is given."""

    @property
    def evaluator(self) -> Evaluator[Any]: ...

    @property
    def oracle(self) -> Solution: ...

    def policy(self, name: str) -> Policy: ...


class DrawsPolicies(Protocol):
    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure | None":
        """The policies side by side, or None if none of them can be drawn."""


@runtime_checkable
class DrawsSolution(Protocol):
    def draw_solution(self, solution: Solution) -> "dict[str, Figure]":
        """Figures of a solution other than that of its policy, by name."""


class PolicyMaps(Generic[D]):
    """Where each policy lives and where it errs, along the chain that the evaluator follows.

    Args:
        evaluator: to follow the chain in place of the problem's own.
    """

    def __init__(self, dynamics: D, evaluator: Evaluator[D] | None = None) -> None:
        self.dynamics, self._evaluator = dynamics, evaluator

    def remembers(self, policy: Policy) -> bool:
        """Whether the policy has a memory that the evaluator's chain does not hold."""
        return has_memory(policy)

    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure | None":
        from maint_baselines.roles import portraits  # it imports matplotlib, which is slow

        evaluator = self._evaluator or results.evaluator
        return portraits.draw(
            self.dynamics,
            policies,
            lambda: results.oracle,
            lambda policy, optimum: [portraits.follow(evaluator, policy, optimum)],
            remembers=self.remembers,
        )
