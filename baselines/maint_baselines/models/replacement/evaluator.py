"""Costing a large problem's policy: on just the states that it reaches, or by simulation."""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from maint_baselines import flag
from maint_baselines.evaluation import Evaluation, Regret
from maint_baselines.exact.chain import DECISION_BYTES, Chain, finite_table
from maint_baselines.exact.regret import ChainRegret
from maint_baselines.models.replacement.greedy import LatticePolicy, ReferencePolicy
from maint_baselines.models.replacement.lattice import estimated_bytes, suits
from maint_baselines.models.replacement.values import Costs
from maint_baselines.roles.evaluator import Evaluator, Rollouts
from maint_baselines.simulation import Advantages, simulate
from maint_baselines.solution import Solution
from maint_baselines.solvers.markov import SlowChainError
from maint_envs import TooLargeError, limits
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.blocks import FAILED
from maint_envs.core import OpenTable, StagedTable, Step, list_outcomes, simulator_of
from maint_envs.models.replacement import ReplacementDynamics

LARGE = 100_000  # states; a smaller table is quick, and its scores are quicker with it
_OUTCOMES_PER_STATE = 4  # up to which a table of that size is quick
_SLOW = 1_000_000  # states
_LONG = 10_000  # ages, beyond which a chain takes too long to follow one interval at a time
_SPARE = 1.5  # decisions for each estimated state
_ROUGH = 100  # episodes, as on a learning curve
_LIVES, _STEPS = 25, (400, 1000)  # in such a run's first try; the fewest and the most steps
# Where failures are independent: the states of a problem on which any policy is followed exactly,
# and those that a policy may reach on a larger one.
_ALL_FOLLOWED, _SOME_FOLLOWED = 5e6, 5e5
_STAGE_BYTES = 100  # for each state and component


class ReplacementEvaluator(Evaluator[ReplacementDynamics]):
    """Chooses between a table and a lattice of ages, for the oracle too.

    With `uses_lattice`, exact `values` follow the lattice's order of states, whatever the method.
    """

    def __init__(self, dynamics: ReplacementDynamics) -> None:
        super().__init__(dynamics)
        size, is_independent = super().size(), dynamics.problem.independent
        assert size
        load = max(size.states, is_independent * size.outcomes / _OUTCOMES_PER_STATE)
        self.uses_lattice = load >= LARGE and suits(dynamics)
        self._size = _lattice_size(dynamics, size) if self.uses_lattice else size
        self.is_slow = size.states >= (_SLOW / 5 if is_independent else _SLOW)

    def size(self) -> limits.Size:
        return self._size

    def chain(self, policy: Policy) -> Chain:
        if self.dynamics.oldest.max() > _LONG:
            if self.uses_lattice and len(self.dynamics.oldest) > 1:
                raise TooLargeError(f"a part's age can pass {_LONG:,} intervals")
            return Chain(finite_table(self.dynamics), policy, everywhere=True)
        if not self.uses_lattice:
            return super().chain(policy)
        if self.dynamics.problem.independent:
            return self._staged_chain(policy)
        if self._size.states > limits.current().states:
            return super().chain(policy)
        decisions = limits.fitting(_SPARE * self._size.states, 2 * DECISION_BYTES)
        try:
            return Chain(OpenTable(self.dynamics), policy, decisions)
        except TooLargeError:
            # A policy that spreads its choices may still fit the leaner whole table.
            if not limits.fits(
                DECISION_BYTES * self._size.states * len(self.dynamics.action_names) / 4
            ):
                raise
        return super().chain(policy)

    def _staged_chain(self, policy: Policy) -> Chain:
        dynamics, allowed = self.dynamics, limits.current()
        stages = [partial(dynamics.wear, part) for part in range(len(dynamics.oldest))]
        states = _SOME_FOLLOWED * allowed.effort
        if self._size.states <= _ALL_FOLLOWED * allowed.effort:
            states = 2 * _ALL_FOLLOWED * allowed.effort  # the size is an estimate
        # Each of the two may take half of the memory.
        states = limits.fitting(min(states, allowed.states), 2 * _STAGE_BYTES * len(stages))
        decisions = limits.fitting(2 * states, 2 * DECISION_BYTES)
        return Chain(StagedTable(dynamics, stages, int(states)), policy, decisions)

    def tally(self, chain: Chain, horizon: int | None) -> Evaluation:
        with suppress(SlowChainError):
            evaluation = super().tally(chain, horizon)
            if not math.isnan(evaluation.cost):
                return evaluation
        # A simulation waits for it, or is flagged.
        raise TooLargeError("the policy's chain mixes too slowly to be solved accurately")

    def simulate(self, policy: Policy, runs: Rollouts, advantages: Advantages | None) -> Evaluation:
        """A large problem's rough scores start shorter."""
        if not self.is_slow or runs.episodes > _ROUGH:
            return super().simulate(policy, runs, advantages)
        steps = int(np.clip(_LIVES * self.dynamics.oldest.max(), *_STEPS))
        return simulate(self.dynamics, policy, *runs, advantages, steps)

    def regret(self, chain: Chain, solution: Solution) -> Regret | None:
        policy, table = solution.policy, chain.table
        if flag.BOUNDS_APART in solution.flags:
            return None
        if not isinstance(policy, LatticePolicy):  # its values are numbered by the whole table
            whole = super().chain(chain.policy) if isinstance(table, OpenTable) else chain
            return super().regret(whole, solution)
        best = policy.decide(table.states[:])
        table.target(np.arange(len(best)), best)  # adds the afterstates of the best actions
        return ChainRegret(chain, best, policy.afterstate_values(table.afterstates[:]))

    def advantages(self, solution: Solution) -> Advantages | None:
        if isinstance(solution.policy, ReferencePolicy):
            return _CoarseAdvantages(solution.policy, solution.cost)
        if isinstance(solution.policy, LatticePolicy) and not solution.flags:
            return _LatticeAdvantages(solution.policy, solution.cost)
        return super().advantages(solution)


def _lattice_size(dynamics: ReplacementDynamics, table: limits.Size) -> limits.Size:
    if dynamics.problem.independent:
        needed = estimated_bytes(dynamics, 0) + 32 * table.states
    else:
        needed = estimated_bytes(dynamics, table.afterstates) + 8 * table.states
    return limits.Size(table.states, 0, 0, 0, needed)


class _LatticeAdvantages(Advantages):
    """At the optimum, Q - V is a decision's loss. That holds to the solver's tolerance."""

    dynamics: ReplacementDynamics
    policy: LatticePolicy

    def __init__(self, policy: LatticePolicy, cost: float) -> None:
        super().__init__(policy.dynamics, cost, policy)

    def excess(self, states: Array, actions: Ints) -> Floats:
        return self.losses(states, actions)[0]

    def losses(self, states: Array, actions: Ints) -> tuple[Floats, Ints]:
        policy, states = self.policy, simulator_of(self.dynamics).unpack(states)
        best = policy.decide(states)
        return policy.action_values(states, actions) - policy.action_values(states, best), best


class _CoarseAdvantages(_LatticeAdvantages):
    """Coarse values only estimate a loss. So a step's term is what it costs, less its luck.

    Luck is what each part's failure would add to V, times whether it failed less its chance to.
    That averages 0 whatever V is.
    """

    policy: ReferencePolicy

    def __init__(self, policy: ReferencePolicy, cost: float) -> None:
        super().__init__(policy, cost)
        dynamics, costs = self.dynamics, Costs.of(self.dynamics)
        first = list_outcomes(dynamics.chance, dynamics.start()[None])
        at_reset = first.probabilities @ self._values(first.states)
        self._step_discount, self._charge = (
            costs.step_discount,
            (cost - costs.discounted * at_reset) * costs.weight,
        )

    def step(self, states: Array, actions: Ints, rng: np.random.Generator) -> tuple[Step, Floats]:
        dynamics, simulator = self.dynamics, simulator_of(self.dynamics)
        step = simulator.step(states, actions, rng)
        states, following = simulator.unpack(states), simulator.unpack(step.states)
        afterstates = dynamics.act(states, step.actions)
        stakes = self.policy.stakes(afterstates)
        risks = np.array(dynamics.risks(afterstates))
        chances = -np.expm1(-risks) if dynamics.problem.independent else risks / (1 + risks.sum(0))
        luck = np.einsum("ij,ij->j", dynamics.failures(following).T - chances, stakes)

        later = self._step_discount * (self._values(following) - luck) - self._charge
        return step, step.cost + later - self._values(states)

    def _values(self, states: Ints) -> Floats:
        failed = self.dynamics.failures(states)
        working = self.policy.central.state_values(states[:, :FAILED] * ~failed)
        return working + np.einsum("ij,j->i", failed, self.dynamics.failure_costs)
