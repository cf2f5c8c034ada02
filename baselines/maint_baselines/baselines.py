"""The oracle, the heuristics and the exact evaluator that belong to a problem."""

import importlib
import importlib.util
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from maint_baselines import pictures
from maint_baselines.chain import Chain
from maint_baselines.evaluation import Evaluation, tally
from maint_baselines.policies import TablePolicy, has_memory, uniform
from maint_baselines.regret import ChainRegret, Regret
from maint_baselines.simulation import simulate
from maint_baselines.solution import Solution
from maint_baselines.solvers.dynamic_programming import (
    METHODS,
    PRECISION,
    optimise,
    optimise_episode,
    optimise_horizon,
)
from maint_envs import InputError, Problem, TooLargeError
from maint_envs.arrays import Policy
from maint_envs.core.dynamics import Dynamics
from maint_envs.core.finite import FiniteDynamics, Slice
from maint_envs.core.table import Table
from maint_envs.errors import choose
from maint_envs.progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOLERANCE = 1e-9
TUNING_SEED = 2**40  # apart from the seeds that scores are reported on

D = TypeVar("D", bound=Dynamics[Any])
T = TypeVar("T", bound=Policy)


class Baselines(Generic[D]):
    """Dynamic programming on the model's table, which serves any finite model.

    A model with heuristics or an exact method of its own subclasses this as `BASELINES` in a
    folder of `maint_baselines.models` that bears its name.
    """

    def __init__(self, dynamics: D) -> None:
        self.dynamics = dynamics
        self._policies: dict[str, Policy] = {}
        self._minimal_costs: dict[tuple[int, int, int | None], float] = {}

    @property
    def methods(self) -> tuple[str, ...]:
        """The first is the default."""
        return ("backward-induction",) if self.dynamics.episodic else tuple(METHODS)

    def heuristics(self) -> dict[str, Callable[[], Policy]]:
        """Makers of the model's own policies, by name."""
        return {}

    def solve(self, method: str, tolerance: float) -> Solution:
        if self.dynamics.episodic:
            return optimise_episode(self.table)
        return optimise(self.table, method, tolerance)

    def solve_horizon(self, horizon: int) -> float:
        return optimise_horizon(self.table, horizon)

    def reference(self, horizon: int | None) -> tuple[float, float]:
        """The optimal cost, and the bound below it, that scores are measured against."""
        if horizon is None:
            return self.oracle.cost, self.oracle.lower
        return (self.solve_horizon(horizon),) * 2

    def evaluate(self, policy: Policy, horizon: int | None = None) -> Evaluation:
        """The exact cost of a policy without memory, or TooLargeError."""
        chain = self.chain(policy)
        return replace(
            tally(chain, horizon), regret=None if horizon else lambda: self.regret(chain)
        )

    def chain(self, policy: Policy) -> Chain:
        return Chain(self.table, policy)

    def regret(self, chain: Chain) -> Regret | None:
        if self.oracle.upper - self.oracle.lower > PRECISION * abs(self.oracle.cost) > 0:
            return None
        assert isinstance(self.oracle.policy, TablePolicy) and self.oracle.worth is not None
        return ChainRegret(chain, self.oracle.policy.actions, self.oracle.worth)

    def draw(self, policies: Mapping[str, Policy]) -> "Figure | None":
        """A picture of these policies side by side, if the model has one."""
        drawable = {name: policy for name, policy in policies.items() if not has_memory(policy)}
        return pictures.policy_map(self.table, drawable, self.slices())

    def slices(self) -> list[Slice]:
        return self.table.dynamics.slices()

    def figures(self, solution: Solution) -> "dict[str, Figure | None]":
        """Pictures of a solution, by name."""
        return {"policy": self.draw({"optimal": solution.policy})}

    def tabulate(self, solution: Solution) -> Iterable[list[Any]]:
        """The optimal policy as a header and rows."""
        everywhere = np.arange(len(self.table.states))
        return pictures.policy_rows(self.table, everywhere, solution.policy)

    @property
    def table(self) -> Table:
        if not isinstance(self.dynamics, FiniteDynamics):
            raise TooLargeError("this problem's states cannot be enumerated")
        return self.dynamics.table

    @cached_property
    def oracle(self) -> Solution:
        return self.solve(self.methods[0], TOLERANCE)

    def assess(self, policy: Policy, episodes: int, seed: int, horizon: int | None) -> Evaluation:
        """Exactly if that is possible, else by simulation."""
        if not has_memory(policy):
            with suppress(TooLargeError):
                return self.evaluate(policy, horizon)
        return self.simulate(policy, episodes, seed, horizon)

    def simulate(self, policy: Policy, episodes: int, seed: int, horizon: int | None) -> Evaluation:
        return simulate(self.dynamics, policy, episodes, seed, horizon)

    def minimal_cost(self, episodes: int, seed: int, horizon: int | None) -> float:
        key = episodes, seed, horizon
        if key not in self._minimal_costs:
            self._minimal_costs[key] = self.assess(self.policy("minimal"), *key).cost
        return self._minimal_costs[key]

    def makers(self) -> dict[str, Callable[[], Policy]]:
        return {
            "optimal": lambda: self.oracle.policy,
            **self.heuristics(),
            "minimal": lambda: self.dynamics.cheapest,
            "random": lambda: partial(uniform, self.dynamics.choices),
        }

    def policy(self, name: str) -> Policy:
        name = choose("policy", name, self.makers())
        if name not in self._policies:
            self._policies[name] = self.makers()[name]()
        return self._policies[name]

    def tuning_cost(self, policy: Policy) -> float:
        return self.assess(policy, 100, TUNING_SEED, None).cost

    def best_of(self, name: str, candidates: Iterable[T]) -> T:
        """The cheapest of a heuristic's variants."""
        candidates, costs = list(candidates), []
        with progress(f"Tuning {name}", len(candidates)) as advance:
            for candidate in candidates:
                costs.append(self.tuning_cost(candidate))
                advance(1)
        return candidates[costs.index(min(costs))]


def baselines(problem: Problem) -> Baselines[Any]:
    """The problem's baselines, which remember its oracle and tuned heuristics."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem from maint_envs.load(), not {problem!r:.60}")
    return _shared(problem.dynamics)


@lru_cache(maxsize=2)
def _shared(dynamics: Dynamics[Any]) -> Baselines[Any]:
    module = f"maint_baselines.models.{dynamics.problem.model.replace('-', '_')}"
    kind = importlib.import_module(module).BASELINES if importlib.util.find_spec(module) else None
    return (kind or Baselines)(dynamics)


def solve(problem: Problem, *, method: str | None = None, tolerance: float = TOLERANCE) -> Solution:
    """The optimal policy, with proven bounds on its cost.

    Args:
        method: "policy-iteration", "value-iteration" or "modified-policy-iteration", unless
            the model's page names others. The default is the fastest.
        tolerance: how far apart the bounds may be, relative to the cost.
    """
    if not 0 <= tolerance < 1:
        raise InputError(f"tolerance must be at least 0 and below 1, not {tolerance}")
    start = time.perf_counter()
    known = baselines(problem)
    method = choose("method", method or known.methods[0], known.methods)
    solution = known.solve(method, tolerance)
    if (method, tolerance) == (known.methods[0], TOLERANCE):
        known.oracle = solution
    for cause in solution.flags.values():
        warnings.warn(cause, stacklevel=2)
    return replace(solution, seconds=time.perf_counter() - start)


def policy_names(problem: Problem) -> tuple[str, ...]:
    """The names that `make_policy` and `score` accept for this problem."""
    return tuple(baselines(problem).makers())


def make_policy(problem: Problem, name: str) -> Policy:
    """The optimal policy or a heuristic, tuned to the problem."""
    return baselines(problem).policy(name)
