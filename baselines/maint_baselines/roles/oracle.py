"""Finding the optimum."""

from typing import Any

from maint_baselines.cache import Record
from maint_baselines.exact.chain import finite_table
from maint_baselines.policies import TablePolicy
from maint_baselines.roles.evaluator import E, Role
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers import episodes
from maint_baselines.solvers.dynamic_programming import (
    METHODS,
    optimise,
    optimise_episode,
    optimise_horizon,
)
from maint_envs.base import Policy
from maint_envs.core import Table

TOLERANCE = 1e-9
METHOD = next(iter(METHODS))  # the default
BACKWARD = "backward-induction"


class Oracle(Role[E]):
    """Dynamic programming on the model's table."""

    promised_gap = 0.0
    """How far above its bound the oracle's policy may be by design, as a share of the bound."""

    @property
    def methods(self) -> tuple[str, ...]:
        """The first is the default."""
        return (BACKWARD,) if self.dynamics.episodic else tuple(METHODS)

    def solve(self, method: str, tolerance: float) -> Solution:
        return solve_table(finite_table(self.dynamics), method, tolerance)

    def solve_horizon(self, horizon: int) -> Optimum:
        """The least cost of the first `horizon` decisions."""
        return optimise_horizon(finite_table(self.dynamics), horizon)

    def check_scorable(self) -> None:
        """Raise InputError if the optimum is not one that policies can be measured against."""

    def may_be_beaten(self, solution: Solution) -> bool:
        """Whether to look for a named policy that beats this one, where the bounds are apart."""
        return True

    # The rest lets a slow solution be stored. Its figures and arrays need no help.

    @property
    def is_storable(self) -> bool:
        """Whether our source, the problem's keys and `fingerprint` fix the solution."""
        classes = type(self.dynamics), type(self.dynamics.problem)
        return all(kind.__module__.startswith("maint_envs.") for kind in classes)

    def fingerprint(self) -> str:
        """Whatever else the solution depends on. It may be slow to work out."""
        return ""

    def pack(self, solution: Solution) -> dict[str, Any]:
        """What `unpack` needs beyond the solution's own fields."""
        return {}

    def unpack(self, record: Record) -> Policy:
        """The policy of a stored solution."""
        return TablePolicy(finite_table(self.dynamics), record["actions"])


def solve_table(table: Table, method: str, tolerance: float) -> Solution:
    """Backward induction needs episodes that have a longest length; the other methods do not."""
    if method == BACKWARD:
        return optimise_episode(table)
    if table.dynamics.episodic:
        return episodes.optimise_total(table, tolerance)
    return optimise(table, method, tolerance)
