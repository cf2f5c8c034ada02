"""The states in the order of the oracle's values; or, where it has none, those of a simulation."""

from maint_baselines.exact.chain import finite_table
from maint_baselines.models.replacement.figures import sampled
from maint_baselines.models.replacement.greedy import LatticePolicy
from maint_baselines.models.replacement.oracle import ReplacementOracle
from maint_baselines.models.replacement.values import Values
from maint_baselines.roles.beside import in_reached_states
from maint_baselines.roles.listing import Listing, Rows, check_memoryless, decision_rows
from maint_baselines.solution import Solution
from maint_envs.base import Ints, Policy
from maint_envs.core import Table
from maint_envs.models.replacement import ReplacementDynamics


class ReplacementListing(Listing[ReplacementDynamics]):
    def __init__(self, oracle: ReplacementOracle) -> None:
        super().__init__(oracle.dynamics)
        self._oracle = oracle

    def states(self) -> tuple[Table, Ints]:
        if not self._oracle.uses_lattice:
            return super().states()
        return finite_table(self.dynamics), self._oracle.listed()

    def rows(self, solution: Solution) -> Rows:
        policy = solution.policy
        if not isinstance(policy, LatticePolicy):
            return super().rows(solution)
        values, observe = policy.values, self.dynamics.view.observe
        batches = (
            values.states()
            if isinstance(values, Values)
            else [sampled(self.dynamics, policy).states]
        )
        return decision_rows(
            self.dynamics, ((observe(each), policy.decide(each)) for each in batches)
        )

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        if not (self._oracle.uses_lattice and self.dynamics.problem.independent):
            return super().beside(policy, solution)
        check_memoryless(policy)
        return in_reached_states(self._oracle.evaluator.chain(policy), policy, solution.policy)
