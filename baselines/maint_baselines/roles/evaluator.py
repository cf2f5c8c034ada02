"""Costing a policy: exactly where that is possible, else by simulation."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Generic

import numpy as np

from maint_baselines import flag, simulation
from maint_baselines.evaluation import Evaluation, Regret
from maint_baselines.exact.chain import Chain, finite_table
from maint_baselines.exact.regret import ChainRegret
from maint_baselines.exact.tally import tally
from maint_baselines.policies import has_memory
from maint_baselines.roles import D
from maint_baselines.simulation import Advantages, TableAdvantages
from maint_baselines.simulation.long_run import FIRST_STEPS
from maint_baselines.solution import Solution
from maint_envs import TooLargeError
from maint_envs.base import Policy
from maint_envs.core import FiniteDynamics

TUNING_SEED = 2**40  # apart from the seeds that scores are reported on
_TUNING_EPISODES = 100


class Evaluator(Generic[D]):
    """Follows a policy through the model's table, or samples the model."""

    is_slow = False
    """Whether an exact cost takes seconds, so that a simulation serves where many are needed."""

    def __init__(self, dynamics: D) -> None:
        self.dynamics = dynamics

    def assess(
        self,
        policy: Policy,
        episodes: int,
        seed: int,
        horizon: int | None,
        advantages: Callable[[], Advantages | None] = lambda: None,
    ) -> Evaluation:
        """Exactly if that is possible, else by simulation, which alone asks for `advantages`."""
        if not has_memory(policy):
            with suppress(TooLargeError):
                return self.evaluate(policy, horizon)
        return self.simulate(policy, episodes, seed, horizon, advantages())

    def evaluate(self, policy: Policy, horizon: int | None = None) -> Evaluation:
        """The exact cost of a policy without memory, or TooLargeError."""
        chain = self.chain(policy)
        evaluation = self.tally(chain, horizon)
        return evaluation if horizon else replace(evaluation, regret=partial(self.regret, chain))

    def simulate(
        self,
        policy: Policy,
        episodes: int,
        seed: int,
        horizon: int | None,
        advantages: Advantages | None = None,
    ) -> Evaluation:
        steps = self.first_steps(episodes)
        return simulation.simulate(
            self.dynamics, policy, episodes, seed, horizon, advantages, steps
        )

    def first_steps(self, episodes: int) -> int:
        """The length of a simulation's first try. It goes on until it has settled."""
        return FIRST_STEPS

    def advantages(self, solution: Solution) -> Advantages | None:
        """What a simulation may sum in place of costs; None if the oracle has no sound values."""
        values = solution.afterstate_values
        if values is None or not isinstance(self.dynamics, FiniteDynamics):
            return None
        if flag.BOUNDS_APART in solution.flags or not np.isfinite(values).all():
            return None
        return TableAdvantages(self.dynamics, finite_table(self.dynamics), solution)

    def tuning_cost(self, policy: Policy) -> float:
        """A cost that is good enough to rank policies."""
        if self.is_slow:
            return self.simulate(policy, _TUNING_EPISODES, TUNING_SEED, None).cost
        return self.assess(policy, _TUNING_EPISODES, TUNING_SEED, None).cost

    def chain(self, policy: Policy) -> Chain:
        return Chain(finite_table(self.dynamics), policy)

    def tally(self, chain: Chain, horizon: int | None) -> Evaluation:
        return tally(chain, horizon)

    def regret(self, chain: Chain, solution: Solution) -> Regret | None:
        """The chain's mistakes, or None if the oracle's solution is too rough to tell them."""
        if flag.BOUNDS_APART in solution.flags:
            return None
        if chain.caught and chain.caught.cost != 0:  # there is no total to explain
            return None
        assert solution.actions is not None and solution.afterstate_values is not None
        return ChainRegret(chain, solution.actions, solution.afterstate_values)
