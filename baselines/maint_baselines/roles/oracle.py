"""Finding the optimum."""

from typing import Generic

from maint_baselines.exact.chain import finite_table
from maint_baselines.roles import D
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import (
    METHODS,
    optimise,
    optimise_episode,
    optimise_horizon,
)

TOLERANCE = 1e-9


class Oracle(Generic[D]):
    """Dynamic programming on the model's table."""

    promised_gap = 0.0
    """How far above its bound the oracle's policy may be by design, as a share of the bound."""

    has_rivals = True
    """Whether a named policy may beat the oracle's, where the bounds are apart."""

    def __init__(self, dynamics: D) -> None:
        self.dynamics = dynamics

    @property
    def methods(self) -> tuple[str, ...]:
        """The first is the default."""
        return ("backward-induction",) if self.dynamics.episodic else tuple(METHODS)

    def solve(self, method: str, tolerance: float) -> Solution:
        table = finite_table(self.dynamics)
        if self.dynamics.episodic:
            return optimise_episode(table)
        return optimise(table, method, tolerance)

    def solve_horizon(self, horizon: int) -> Optimum:
        """The least cost of the first `horizon` decisions."""
        return optimise_horizon(finite_table(self.dynamics), horizon)

    def check_scorable(self) -> None:
        """Raise InputError if the optimum is not one that policies can be measured against."""
