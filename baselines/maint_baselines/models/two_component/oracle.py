"""The optimum on a grid, and how far it may be from that of the continuous wear."""

from dataclasses import replace

import numpy as np

from maint_baselines import flag
from maint_baselines.cache import Record
from maint_baselines.exact.chain import Chain
from maint_baselines.models.two_component.evaluator import TwoComponentEvaluator
from maint_baselines.models.two_component.grids import GROSS, halve
from maint_baselines.roles.oracle import Oracle
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import optimise, optimise_horizon
from maint_envs.base import Policy
from maint_envs.core import table_of


class TwoComponentOracle(Oracle[TwoComponentEvaluator]):
    def solve(self, method: str, tolerance: float) -> Solution:
        grids = self.evaluator.grids
        table = table_of(grids.reference)
        solution = optimise(table, method, tolerance)
        chain = Chain(table, solution.policy)
        flags = solution.flags | self._longest_interval(chain) | self._coarse_grid()
        solution = replace(solution, flags=flags)
        if not grids.continuous:
            return solution
        error = self._discretisation_error(solution.cost, chain, method, tolerance)
        return replace(
            solution,
            lower=max(solution.lower - error, 0.0),
            upper=solution.upper + error,
            proven=False,
            details={"reference_levels": max(grids.levels), "discretisation_error": error},
            values=None,
        )

    def solve_horizon(self, horizon: int) -> Optimum:
        grids = self.evaluator.grids
        optimum = optimise_horizon(table_of(grids.reference), horizon)
        flags = optimum.flags | self._coarse_grid()
        return replace(optimum, flags=flags, proven=not grids.continuous)

    def check_scorable(self) -> None:
        self.evaluator.grids.check()

    def unpack(self, record: Record) -> Policy:
        return Oracle(self.evaluator.on_grid).unpack(record)

    def _longest_interval(self, chain: Chain) -> dict[str, str]:
        waits, used = self.dynamics.waits, self.dynamics.wait[chain.decisions.actions]
        if len(waits) == 1 or len(waits) - 1 not in used:
            return {}
        return {
            flag.LONGEST_INTERVAL: f"the optimum uses the longest allowed interval, {waits[-1]:g}; "
            "a larger `max_steps` may cost less"
        }

    def _coarse_grid(self) -> dict[str, str]:
        """Only where the problem allows one; any other has been refused."""
        grids = self.evaluator.grids
        return {flag.COARSE_GRID: grids.resolution.cause(grids.levels)} if grids.is_coarse else {}

    def _discretisation_error(
        self, optimum: float, chain: Chain, method: str, tolerance: float
    ) -> float:
        """The change from half as many bins, which as a rule exceeds the error that is left.

        Two grids can agree by chance. So the error is no less than the misstatement at the
        waits that the optimum, whose `chain` this is, makes use of.
        """
        grids = self.evaluator.grids
        waits, used = self.dynamics.waits, self.dynamics.wait[chain.decisions.actions]
        time_shares = np.bincount(used, chain.long_run, len(waits)).astype(float) * waits
        halved = halve(grids.levels)
        if grids.misstatement(halved) > GROSS:  # nothing to compare with, so count the bins too
            return optimum * float(grids.resolution.misstatement(grids.levels) @ time_shares)
        coarser = optimise(table_of(grids.with_levels(halved)), method, tolerance)
        change = abs(optimum - coarser.cost)
        return max(change, optimum * grids.resolution.mean_misstatement(grids.levels, time_shares))
