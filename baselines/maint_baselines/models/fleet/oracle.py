"""The fleet's oracle: the joint optimum of a small one, and else a bound and a reference policy."""

from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np

from maint_baselines.cache import Record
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

_POLICIES = {kind.__name__: kind for kind in (Forecasting, Independent, JointPolicy, Ranking)}


class FleetOracle(Oracle[FleetEvaluator]):
    promised_gap = reference.GOOD_GAP

    def solve(self, method: str, tolerance: float) -> Solution:
        tried = relaxation.bounds(self.dynamics, method, tolerance)
        tightest = max(tried, key=lambda priced: priced.lower)
        details = {"bay_price": tightest.price}
        with suppress(TooLargeError):
            return replace(self._solve_jointly(method, tolerance), details=details)

        policy, evaluation = reference.find(self.evaluator, tried)
        upper = min(priced.independent for priced in tried)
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
            return optimise_horizon(table_of(self.evaluator.joint), horizon)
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
        joint = self.evaluator.joint
        solution = optimise(table_of(joint), method, tolerance)
        actions = joint.combinations.rows.astype(np.int16)[np.asarray(solution.actions)]
        policy = JointPolicy(self.dynamics, actions.reshape(*joint.state_sizes, -1))
        return replace(solution, policy=policy, values=None)


def _settings(kind: str) -> list[str]:
    """What such a policy is made of, after the fleet."""
    return [field.name for field in fields(_POLICIES[kind])[1:]]
