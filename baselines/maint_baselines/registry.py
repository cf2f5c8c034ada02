"""Finding a problem's baselines, and the public functions that solve it and name its policies."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from maint_baselines import flag
from maint_baselines.baselines import Baselines
from maint_baselines.models import new_oracle
from maint_baselines.oracle import Oracle
from maint_baselines.policies import Rule, made_for, policy_for
from maint_baselines.solution import TOLERANCE, Solution
from maint_envs import InputError, Problem, limits
from maint_envs.base import Policy, choose
from maint_envs.core import Recent, on_release

_oracles = Recent[Oracle](2)


def oracle_of(problem: Problem) -> Oracle:
    """The problem's oracle, which remembers its optimum."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem from maint_envs.load(), not {problem!r:.60}")
    dynamics = problem.dynamics
    key = dynamics, limits.current()  # the limits can decide between methods

    def make() -> Oracle:
        on_release(dynamics, partial(_oracles.forget, key))
        return new_oracle(dynamics)

    if _oracles.get(key, make).is_outdated:
        _oracles.forget(key)
    return _oracles.get(key, make)


def baselines_of(problem: Problem) -> Baselines[Any]:
    return oracle_of(problem).baselines


def solve(problem: Problem, *, method: str | None = None, tolerance: float = TOLERANCE) -> Solution:
    """The optimal policy, with proven bounds on its cost. A flag on it is also a warning.

    Args:
        method: "policy-iteration", "value-iteration" or "modified-policy-iteration", unless
            the model's page names others. The default is the fastest.
        tolerance: how far apart the bounds may be, relative to the cost.
    """
    if not 0 <= tolerance < 1:
        raise InputError(f"tolerance must be at least 0 and below 1, not {tolerance}")
    start = time.perf_counter()
    solution = oracle_of(problem).solve(method, tolerance)
    flag.warn(solution.flags)
    made_for(problem, solution.policy)
    return replace(solution, flags=dict(solution.flags), seconds=time.perf_counter() - start)


def policy_names(problem: Problem) -> tuple[str, ...]:
    """The names that `make_policy` and `score` accept for this problem."""
    return "optimal", *baselines_of(problem).rules(), "minimal", "random"


def make_policy(problem: Problem, name: str, **parameters: Any) -> Policy:
    """The optimal policy or a heuristic, with the best parameters for the problem.

    Args:
        parameters: your own values for a heuristic, in the problem's units, as its model's page
            names them: `limits={"wheels": 4}`. Those left out keep their best values. A
            heuristic that takes any has them all in its attribute `parameters`.
    """
    policy = named_policy(problem, name, parameters)
    if name.lower() == "optimal":
        flag.warn(oracle_of(problem).solution.flags)
    return policy if name.lower() == "random" else made_for(problem, policy)  # that reads nothing


def as_policy(problem: Problem, policy: Rule | str) -> Policy:
    """From a name, a policy, or a function of the problem that returns one."""
    return named_policy(problem, policy) if isinstance(policy, str) else policy_for(problem, policy)


def named_policy(
    problem: Problem, name: str, parameters: Mapping[str, Any] | None = None
) -> Policy:
    """As `make_policy`, without a warning of the oracle's flags."""
    return oracle_of(problem).policy(choose("policy", name, policy_names(problem)), parameters)
