"""Costing a policy on the real chain, whose states hold the hidden wear."""

from functools import cached_property

import numpy as np

from maint_baselines.evaluation import Regret
from maint_baselines.exact.chain import Chain
from maint_baselines.exact.regret import ChainRegret
from maint_baselines.models.inspection.controllers import FromReadings, controller_of
from maint_baselines.models.inspection.variants import MAX_HIDDEN_STATES, Variants
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.roles.oracle import METHOD, TOLERANCE
from maint_baselines.solution import Solution
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs.base import Ints, Policy
from maint_envs.core import OpenTable
from maint_envs.models.inspection import InspectionDynamics

_BATCH = 2**16


class InspectionEvaluator(Evaluator[InspectionDynamics]):
    @cached_property
    def variants(self) -> Variants:
        return Variants(self.dynamics)

    def chain(self, policy: Policy) -> Chain:
        if isinstance(policy, FromReadings):
            return Chain(OpenTable(self.variants.informed, MAX_HIDDEN_STATES), policy.controller)
        if not self.variants.hidden:
            return super().chain(policy)
        return Chain(OpenTable(self.dynamics, MAX_HIDDEN_STATES), policy)

    def regret(self, chain: Chain, solution: Solution) -> Regret | None:
        """Against the oracle's policy, taking over in each hidden state that the chain reaches."""
        if not isinstance(chain.table, OpenTable):
            return super().regret(chain, solution)
        actions, real = follow(chain.table, solution.policy, TOLERANCE)
        assert real.afterstate_values is not None
        return ChainRegret(chain, actions, real.afterstate_values)


def follow(table: OpenTable, policy: Policy, tolerance: float) -> tuple[Ints, Solution]:
    """A controller's actions (states,) and proven cost, from every state in the table onward."""
    controller, actions = controller_of(policy), np.zeros(0, np.int64)
    while len(table.successors(actions)) > len(actions):
        states = np.arange(len(actions), min(len(table.states), len(actions) + _BATCH))
        chosen = controller.decide(table.states[states], table.mask(states))
        table.target(states, chosen)
        actions = np.concatenate([actions, chosen])
    return actions, optimise(table.under(actions), METHOD, tolerance)
