"""Costing a large problem's policy on just the states that it reaches."""

import numpy as np

from maint_baselines import flag
from maint_baselines.evaluation import Regret
from maint_baselines.exact.chain import DECISION_BYTES, Chain
from maint_baselines.exact.regret import ChainRegret
from maint_baselines.models.replacement.oracle import LatticePolicy, ReplacementOracle
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.simulation import Advantages
from maint_baselines.solution import Solution
from maint_envs import TooLargeError, limits
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.core import OpenTable, simulator_of
from maint_envs.models.replacement import ReplacementDynamics

_SLOW = 1_000_000  # states
_SPARE = 1.5  # decisions for each estimated state
_ROUGH = 100  # episodes, as on a learning curve
_LIVES, _STEPS = 25, (400, 1000)  # in such a run's first try; the fewest and the most steps


class ReplacementEvaluator(Evaluator[ReplacementDynamics]):
    def __init__(self, oracle: ReplacementOracle) -> None:
        super().__init__(oracle.dynamics)
        self._oracle = oracle
        size = oracle.size()
        self.is_slow = bool(size and size.states >= _SLOW)

    def chain(self, policy: Policy) -> Chain:
        size = self._oracle.size()
        if not (size and size.states <= limits.current().states and self._oracle.uses_lattice):
            return super().chain(policy)
        fitting = limits.memory() / DECISION_BYTES
        try:
            return Chain(OpenTable(self.dynamics), policy, min(_SPARE * size.states, fitting / 2))
        except TooLargeError:
            # A policy that spreads its choices may still fit the leaner whole table.
            if size.states * len(self.dynamics.action_names) / 4 > fitting:
                raise
        return super().chain(policy)

    def first_steps(self, episodes: int) -> int:
        """A large problem's rough scores start shorter."""
        if not self.is_slow or episodes > _ROUGH:
            return super().first_steps(episodes)
        return int(np.clip(_LIVES * self.dynamics.oldest.max(), *_STEPS))

    def regret(self, chain: Chain, solution: Solution) -> Regret | None:
        policy, table = solution.policy, chain.table
        if flag.BOUNDS_APART in solution.flags or not self._oracle.uses_lattice:
            return super().regret(chain, solution)
        if not isinstance(policy, LatticePolicy):  # its values are numbered by the whole table
            return super().regret(super().chain(chain.policy), solution)
        best = policy.decide(table.states[:])
        table.target(np.arange(len(best)), best)  # adds the afterstates of the best actions
        nodes = policy.sweeps.lattice.find(table.afterstates[:])
        return ChainRegret(chain, best, policy.sweeps.ahead[nodes])

    def advantages(self, solution: Solution) -> Advantages | None:
        if isinstance(solution.policy, LatticePolicy) and not solution.flags:
            return _LatticeAdvantages(solution.policy, solution.cost)
        return super().advantages(solution)


class _LatticeAdvantages(Advantages):
    """At the optimum, Q - V is a decision's loss. That holds to the solver's tolerance."""

    dynamics: ReplacementDynamics
    policy: LatticePolicy

    def __init__(self, policy: LatticePolicy, cost: float) -> None:
        super().__init__(policy.sweeps.lattice.dynamics, cost, policy)

    def excess(self, states: Array, actions: Ints) -> Floats:
        return self.losses(states, actions)[0]

    def losses(self, states: Array, actions: Ints) -> tuple[Floats, Ints]:
        dynamics, sweeps = self.dynamics, self.policy.sweeps
        states = simulator_of(dynamics).unpack(states)

        def action_value(taken: Ints) -> Floats:
            nodes = sweeps.lattice.find(dynamics.act(states, taken))
            return dynamics.portfolios.cost[taken] + sweeps.ahead[nodes]

        best = self.policy.decide(states)
        return action_value(actions) - action_value(best), best
