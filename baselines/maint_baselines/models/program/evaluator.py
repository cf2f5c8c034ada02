"""Costing a policy one component at a time if it allows that, and else on the joint model."""

from collections import Counter
from functools import cached_property, partial
from typing import Any

import numpy as np

from maint_baselines.baselines import Baselines
from maint_baselines.evaluation import Evaluation, Mistake, Regret
from maint_baselines.exact.chain import Chain
from maint_baselines.exact.joint import Joint
from maint_baselines.exact.regret import ChainRegret
from maint_baselines.exact.tally import tally
from maint_baselines.models.program.policies import Separate
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.solution import Solution
from maint_envs.base import Policy
from maint_envs.models.program import ComponentDynamics, ProgramDynamics


class ProgramEvaluator(Evaluator[ProgramDynamics]):
    @cached_property
    def alone(self) -> list[Baselines[Evaluator[ComponentDynamics]]]:
        """Each component as a problem by itself."""
        problem, interval = self.dynamics.problem, self.dynamics.interval
        parts = (ComponentDynamics(problem, name, interval) for name in problem.components)
        return [Baselines(Evaluator(part)) for part in parts]

    @cached_property
    def joint(self) -> Joint:
        return Joint(self.dynamics, [part.table for part in self.alone])

    def evaluate(self, policy: Policy, horizon: int | None = None) -> Evaluation:
        if not isinstance(policy, Separate):
            return super().evaluate(policy, horizon)
        chains = [
            part.evaluator.chain(partial(policy.alone, index))
            for index, part in enumerate(self.alone)
        ]
        downs = horizon or 1 / self.dynamics.interval
        split: Any = Counter({"down": downs * self.dynamics.problem.down_cost})
        failures: dict[str, float] = {}
        for chain in chains:
            of_part = tally(chain, horizon)
            split.update(of_part.split)
            failures |= of_part.failures
        regret = None if horizon else lambda _: self._separate_regret(chains)
        return Evaluation(sum(split.values()), failures, split=dict(split), regret=regret)

    def chain(self, policy: Policy) -> Chain:
        return self.joint.chain(policy)

    def regret(self, chain: Chain, solution: Solution) -> Regret:
        table = chain.table
        states = np.arange(len(table.states))
        optimal = self.joint.combinations.as_joint(solution.policy)
        best = optimal(table.observe(states), table.mask(states))
        table.target(states, best)  # adds the afterstates of the best actions
        afterstate_values = np.zeros(len(table.afterstates))
        for part, afterstates in zip(self.alone, table.afterstates[:].T, strict=True):
            assert part.oracle.afterstate_values is not None
            afterstate_values += part.oracle.afterstate_values[afterstates]
        return ChainRegret(chain, best, afterstate_values)

    def _separate_regret(self, chains: list[Chain]) -> Regret:
        mistakes: list[Mistake] = []
        for part, chain in zip(self.alone, chains, strict=True):
            mistakes += part.evaluator.regret(chain, part.oracle) or ()
        return Regret(mistakes)
