"""What a large problem's decisions lose, by the values of its lattice."""

import numpy as np

from maint_baselines.models.replacement.greedy import LatticePolicy, ReferencePolicy
from maint_baselines.models.replacement.values import Costs
from maint_baselines.simulation import Advantages
from maint_envs.base import Array, Floats, Ints
from maint_envs.blocks import FAILED
from maint_envs.core import Step, list_outcomes, simulator_of
from maint_envs.models.replacement import ReplacementDynamics


class LatticeAdvantages(Advantages):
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


class CoarseAdvantages(LatticeAdvantages):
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
        self._step_discount = costs.step_discount
        self._charge = (cost - costs.discounted * at_reset) * costs.weight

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
