"""Costing a structure's policy: exactly if its beliefs are few, and else by simulation."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from maint_baselines import flag, simulation
from maint_baselines.evaluation import Evaluation
from maint_baselines.exact.chain import Chain
from maint_baselines.models.structure.advantages import FiniteAdvantages, GridAdvantages
from maint_baselines.models.structure.blind import Schedule, best_schedule
from maint_baselines.models.structure.finite import FiniteStructure
from maint_baselines.models.structure.policies import LookAhead, decider
from maint_baselines.roles.evaluator import TUNING_SEED, Evaluator, Rollouts
from maint_baselines.simulation import Advantages
from maint_baselines.solution import Solution
from maint_envs import TooLargeError, limits
from maint_envs.base import Policy
from maint_envs.core import derived, table_of
from maint_envs.models.structure import StructureDynamics

_TUNING_DECISIONS = 800_000  # each component's counted, at effort 1
_TUNING_SYSTEMS = 20, 5000  # the fewest and the most
_TUNING_STEPS = 400  # the most, without a horizon
_NEGLIGIBLE = 1e-3  # a discount factor, in tuning


class StructureEvaluator(Evaluator[StructureDynamics]):
    @cached_property
    def finite(self) -> FiniteStructure | None:
        """The same process on numbered beliefs, if that fits a table."""
        with suppress(TooLargeError):
            finite = FiniteStructure(self.dynamics)
            if finite.suits_a_table():
                table_of(finite)
                return finite
        return None

    @property
    def is_exact(self) -> bool:
        """Whether a policy without memory has a chain on the table."""
        return self.dynamics.view is self.dynamics.belief_view and self.finite is not None

    def chain(self, policy: Policy) -> Chain:
        if not (self.is_exact and self.finite):
            raise TooLargeError("what this problem's policies observe cannot be enumerated")
        return Chain(table_of(self.finite), self.finite.combinations.as_joint(policy))

    def tally(self, chain: Chain, horizon: int | None) -> Evaluation:
        """A belief does not tell when a component failed, so each decision counts what follows."""
        assert self.finite
        # The failures after the last decision of a score's `horizon` lie beyond it.
        steps = self.dynamics.problem.horizon if horizon is None else horizon - 1
        weights = chain.long_run if steps is None else chain.horizon(steps, False) * (steps > 0)
        taken = chain.decisions
        counts = weights @ self.finite.breaks(chain.table.states[taken.states], taken.actions)
        failures = dict(zip(self.dynamics.component_names, counts.tolist(), strict=True))
        return replace(super().tally(chain, horizon), failures=failures)

    def advantages(self, solution: Solution) -> Advantages | None:
        if isinstance(decide := decider(solution.policy), LookAhead):
            return GridAdvantages(decide.values, solution.policy)
        if self.finite and flag.BOUNDS_APART not in solution.flags:
            return FiniteAdvantages(self.finite, solution)
        return None

    def schedule(self, horizon: int | None = None) -> Schedule:
        """The best that heeds no signal, over the problem's own horizon unless one is given."""
        horizon = horizon or self.dynamics.problem.horizon
        return derived(
            self.dynamics, (Schedule, horizon), partial(best_schedule, self.dynamics, horizon)
        )

    def simulate(self, policy: Policy, runs: Rollouts, advantages: Advantages | None) -> Evaluation:
        steps = simulation.steps_that_count(self.dynamics.step_discount)
        may_be_free = self.schedule(runs.horizon).cost == 0
        return simulation.simulate(self.dynamics, policy, *runs, advantages, steps, may_be_free)

    def tuning_cost(self, policy: Policy) -> float:
        """Of many short runs, on common random numbers."""
        dynamics, steps = self.dynamics, self.dynamics.problem.horizon or _TUNING_STEPS
        if dynamics.step_discount < 1:
            felt = math.log(_NEGLIGIBLE) / math.log(max(dynamics.step_discount, _NEGLIGIBLE))
            steps = min(steps, math.ceil(felt))
        decisions = _TUNING_DECISIONS * min(limits.current().effort, 1) / len(dynamics.components)
        systems = int(np.clip(decisions / steps, *_TUNING_SYSTEMS))
        return simulation.first_costs(dynamics, policy, systems, TUNING_SEED, steps)
