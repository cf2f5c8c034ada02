"""The fleet's oracle: the joint optimum of a small one, and else a bound and a reference policy."""

from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from maint_baselines import simulation
from maint_baselines.cache import Record
from maint_baselines.evaluation import Evaluation
from maint_baselines.models.fleet import reference, relaxation
from maint_baselines.models.fleet.evaluator import FleetEvaluator
from maint_baselines.models.fleet.forecast import Forecasting
from maint_baselines.models.fleet.policies import Independent, JointPolicy, Ranking
from maint_baselines.roles.oracle import TOLERANCE, Oracle
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import optimise, optimise_horizon
from maint_envs import TooLargeError
from maint_envs.base import Policy
from maint_envs.core import table_of
from maint_envs.models.fleet import FleetDynamics

_POLICIES = {kind.__name__: kind for kind in (Forecasting, Independent, JointPolicy, Ranking)}


class FleetOracle(Oracle[FleetDynamics]):
    promised_gap = reference.GOOD_GAP

    def __init__(self, evaluator: FleetEvaluator) -> None:
        super().__init__(evaluator.dynamics)
        self._evaluator = evaluator

    def solve(self, method: str, tolerance: float) -> Solution:
        tried = relaxation.bounds(self.dynamics, method, tolerance)
        tightest = max(tried, key=lambda priced: priced.lower)
        details = {"bay_price": tightest.price}
        with suppress(TooLargeError):
            return replace(self._solve_jointly(method, tolerance), details=details)

        upper = min(priced.independent for priced in tried)
        policy: Policy
        if np.ptp(np.diff(self.dynamics.shared_costs)) == 0:  # every visit costs the same
            action_values = relaxation.action_values(self.dynamics, tightest.solutions)
            policy = Ranking(self.dynamics, action_values, f"price {tightest.price:,.6g}")
            evaluation = Evaluation(upper, {})
        else:
            evaluator = self._evaluator
            assess = partial(evaluator.assess, episodes=simulation.EPISODES, seed=0, horizon=None)
            policy, evaluation = reference.find(self.dynamics, tried, evaluator.tuning_cost, assess)
        upper = upper if evaluation.ci else min(upper, evaluation.cost)
        return Solution(
            cost=evaluation.cost,
            ci=evaluation.ci,
            lower=tightest.lower,
            upper=upper * (1 + TOLERANCE),
            flags=evaluation.flags,
            policy=policy,
            states=sum(solution.states for solution in tightest.solutions),
            method=method,
            details=details,
        )

    def solve_horizon(self, horizon: int) -> Optimum:
        try:
            return optimise_horizon(table_of(self._evaluator.joint), horizon)
        except TooLargeError:
            raise TooLargeError("a large fleet's bound holds for the long run only") from None

    def may_be_beaten(self, solution: Solution) -> bool:
        return False  # the reference was chosen among the rules

    def pack(self, solution: Solution) -> dict[str, Any]:
        kind = type(solution.policy).__name__
        entries = {f"policy {name}": getattr(solution.policy, name) for name in _settings(kind)}
        return {"policy": kind} | entries

    def unpack(self, record: Record) -> Policy:
        kind = record["policy"]
        settings = {name: record[f"policy {name}"] for name in _settings(kind)}
        return _POLICIES[kind](self.dynamics, **settings)

    def _solve_jointly(self, method: str, tolerance: float) -> Solution:
        joint = self._evaluator.joint
        solution = optimise(table_of(joint), method, tolerance)
        actions = joint.combinations.astype(np.int16)[np.asarray(solution.actions)]
        policy = JointPolicy(self.dynamics, actions.reshape(*joint.state_sizes, -1))
        return replace(solution, policy=policy, values=None)


def _settings(kind: str) -> list[str]:
    """What such a policy is made of, after the fleet."""
    return [field.name for field in fields(_POLICIES[kind])[1:]]
