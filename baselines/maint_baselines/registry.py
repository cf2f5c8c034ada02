"""Finding a problem's baselines, and the public functions that ask them."""

import importlib
import importlib.util
import time
from dataclasses import replace
from functools import lru_cache
from typing import Any

from maint_baselines import custom, flag
from maint_baselines.baselines import Baselines
from maint_baselines.policies import made_for
from maint_baselines.roles.oracle import TOLERANCE
from maint_baselines.solution import Solution
from maint_envs import InputError, Problem, limits
from maint_envs.base import Policy
from maint_envs.core import Dynamics


def baselines(problem: Problem) -> Baselines[Any]:
    """The problem's baselines, which remember its oracle and tuned heuristics."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem from maint_envs.load(), not {problem!r:.60}")
    asked = problem.dynamics, limits.current()  # the limits can decide between methods
    if _shared(*asked).is_outdated:
        _shared.cache_clear()
    return _shared(*asked)


@lru_cache(maxsize=2)
def _shared(dynamics: Dynamics[Any], allowed: limits.Limits) -> Baselines[Any]:
    module = f"maint_baselines.models.{dynamics.problem.model.replace('-', '_')}"
    if importlib.util.find_spec(module) is None:
        return custom.assemble(dynamics)
    return importlib.import_module(module).assemble(dynamics)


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
    solution = baselines(problem).solve(method, tolerance)
    flag.warn(solution.flags)
    made_for(problem, solution.policy)
    return replace(solution, flags=dict(solution.flags), seconds=time.perf_counter() - start)


def policy_names(problem: Problem) -> tuple[str, ...]:
    """The names that `make_policy` and `score` accept for this problem."""
    return baselines(problem).policy_names()


def make_policy(problem: Problem, name: str, **parameters: Any) -> Policy:
    """The optimal policy or a heuristic, tuned to the problem.

    Args:
        parameters: your own values for a heuristic, in the problem's units, as its model's page
            names them: `limits={"wheels": 4}`. Those left out keep their tuned values. A
            heuristic that takes any has them all in its attribute `parameters`.
    """
    known = baselines(problem)
    policy = known.policy_with(name, parameters) if parameters else known.policy(name)
    if name.lower() == "optimal":
        flag.warn(known.oracle.flags)
    return policy if name.lower() == "random" else made_for(problem, policy)  # that reads nothing
