"""The oracle, the heuristics and the exact evaluator that belong to a problem."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from maint_baselines import checks, flag, pictures
from maint_baselines.chain import Chain
from maint_baselines.evaluation import Evaluation, tally
from maint_baselines.policies import has_memory, uniform
from maint_baselines.regret import ChainRegret, Regret
from maint_baselines.simulation import EPISODES, simulate
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import (
    METHODS,
    optimise,
    optimise_episode,
    optimise_horizon,
)
from maint_envs import TooLargeError
from maint_envs.base import Ints, Policy, choose
from maint_envs.core import Dynamics, FiniteDynamics, Slice, Table, slices_of, table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOLERANCE = 1e-9
TUNING_SEED = 2**40  # apart from the seeds that scores are reported on

D = TypeVar("D", bound=Dynamics[Any])


class Baselines(Generic[D]):
    """Dynamic programming on the model's table, which serves any finite model.

    A model with heuristics or an exact method of its own subclasses this as `BASELINES` in a
    folder of `maint_baselines.models` that bears its name.
    """

    promised_gap = 0.0
    """How far above its bound the oracle's policy may be by design, as a share of the bound."""

    def __init__(self, dynamics: D) -> None:
        self.dynamics = dynamics
        self._policies: dict[str, Policy] = {}
        self._named: dict[tuple[str, int, int, int | None], Evaluation] = {}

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

    def checked_solution(self, method: str, tolerance: float) -> Solution:
        promised = max(self.promised_gap, 2 * tolerance)
        return checks.check_optimum(self.solve(method, tolerance), promised, self.rivals)

    def solve_horizon(self, horizon: int) -> Optimum:
        return optimise_horizon(self.table, horizon)

    def reference(self, horizon: int | None) -> Optimum:
        """What scores are measured against."""
        if horizon is None:
            return self.oracle
        return checks.check_optimum(self.solve_horizon(horizon), self.promised_gap)

    def evaluate(self, policy: Policy, horizon: int | None = None) -> Evaluation:
        """The exact cost of a policy without memory, or TooLargeError."""
        chain = self.chain(policy)
        return replace(
            tally(chain, horizon), regret=None if horizon else lambda: self.regret(chain)
        )

    def chain(self, policy: Policy) -> Chain:
        return Chain(self.table, policy)

    def regret(self, chain: Chain) -> Regret | None:
        if flag.BOUNDS_APART in self.oracle.flags:
            return None
        assert self.oracle.actions is not None and self.oracle.worth is not None
        return ChainRegret(chain, self.oracle.actions, self.oracle.worth)

    def draw(self, policies: Mapping[str, Policy]) -> "Figure | None":
        """A picture of these policies side by side, if the model has one."""
        drawable = {name: policy for name, policy in policies.items() if not has_memory(policy)}
        return pictures.draw_policies(self.table, drawable, self.slices())

    def slices(self) -> list[Slice]:
        return slices_of(self.table.dynamics)

    def figures(self, solution: Solution) -> "dict[str, Figure | None]":
        """Pictures of a solution, by name."""
        return {"policy": self.draw({solution.title: solution.policy})}

    def tabulate(self, solution: Solution) -> Iterable[list[Any]]:
        """The optimal policy as a header and rows."""
        return pictures.policy_rows(*self.listing(), solution.policy)

    def listing(self) -> tuple[Table, Ints]:
        """A table, and its states in the order in which users get them."""
        return self.table, np.arange(len(self.table.states))

    @property
    def table(self) -> Table:
        if not isinstance(self.dynamics, FiniteDynamics):
            raise TooLargeError("this problem's states cannot be enumerated")
        return table_of(self.dynamics)

    @cached_property
    def oracle(self) -> Solution:
        return self.checked_solution(self.methods[0], TOLERANCE)

    def assess(self, policy: Policy, episodes: int, seed: int, horizon: int | None) -> Evaluation:
        """Exactly if that is possible, else by simulation."""
        if not has_memory(policy):
            with suppress(TooLargeError):
                return self.evaluate(policy, horizon)
        return self.simulate(policy, episodes, seed, horizon)

    def simulate(self, policy: Policy, episodes: int, seed: int, horizon: int | None) -> Evaluation:
        return simulate(self.dynamics, policy, episodes, seed, horizon)

    def assess_named(self, name: str, episodes: int, seed: int, horizon: int | None) -> Evaluation:
        """As `assess`, remembered, and so without the regret, which holds the whole chain."""
        key = name, episodes, seed, horizon
        if key not in self._named:
            evaluation = self.assess(self.policy(name), episodes, seed, horizon)
            self._named[key] = replace(evaluation, regret=None)
        return self._named[key]

    def rivals(self) -> dict[str, Evaluation]:
        """The named policies that may beat an oracle whose bounds are apart."""
        names = *self.heuristics(), "minimal"
        return {name: self.assess_named(name, EPISODES, 0, None) for name in names}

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
