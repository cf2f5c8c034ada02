"""Costing a policy: exactly where that is possible, else by simulation."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from maint_baselines import flag, simulation
from maint_baselines.evaluation import Evaluation, Regret
from maint_baselines.exact.chain import Chain, finite_table
from maint_baselines.exact.regret import ChainRegret
from maint_baselines.exact.tally import tally
from maint_baselines.policies import has_memory
from maint_baselines.simulation import Advantages, TableAdvantages
from maint_baselines.solution import Solution
from maint_envs import TooLargeError, limits
from maint_envs.base import Policy
from maint_envs.core import Dynamics, FiniteDynamics, derived

TUNING_SEED = 2**40  # apart from the seeds that scores are reported on
_TUNING_EPISODES = 100

D = TypeVar("D", bound=Dynamics[Any])


class Rollouts(NamedTuple):
    """As in `score`. An exact cost depends on the horizon alone."""

    episodes: int = simulation.EPISODES
    seed: int = 0
    horizon: int | None = None


class Evaluator(Generic[D]):
    """Follows a policy through the model's table, or samples the model."""

    is_slow = False
    """Whether an exact cost takes seconds, so that a simulation serves where many are needed."""

    def __init__(self, dynamics: D) -> None:
        self.dynamics = dynamics

    def size(self) -> limits.Size | None:
        """About what the problem takes, if the model can tell beforehand."""
        return derived(self.dynamics, limits.Size, self.dynamics.estimate_size)

    def assess(
        self,
        policy: Policy,
        runs: Rollouts,
        advantages: Callable[[], Advantages | None] = lambda: None,
    ) -> Evaluation:
        """Exactly if that is possible, else by simulation, which alone asks for `advantages`."""
        if not has_memory(policy):
            with suppress(TooLargeError):
                return self.evaluate(policy, runs.horizon)
        return self.simulate(policy, runs, advantages())

    def evaluate(self, policy: Policy, horizon: int | None = None) -> Evaluation:
        """The exact cost of a policy without memory, or TooLargeError."""
        chain = self.chain(policy)
        evaluation = self.tally(chain, horizon)
        return evaluation if horizon else replace(evaluation, regret=partial(self.regret, chain))

    def simulate(self, policy: Policy, runs: Rollouts, advantages: Advantages | None) -> Evaluation:
        return simulation.simulate(self.dynamics, policy, *runs, advantages)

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
        runs = Rollouts(_TUNING_EPISODES, TUNING_SEED)
        if self.is_slow:
            return self.simulate(policy, runs, None).cost
        return self.assess(policy, runs).cost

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


E = TypeVar("E", bound=Evaluator[Any], covariant=True)


class Role(Generic[E]):
    """Any other job that is done for a problem. The evaluator holds what the roles share."""

    def __init__(self, evaluator: E) -> None:
        self.evaluator = evaluator

    @property
    def dynamics(self: "Role[Evaluator[D]]") -> D:
        return self.evaluator.dynamics
