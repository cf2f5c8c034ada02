"""A problem's roles put together, and the one place that remembers their results."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from maint_baselines import checks, stored
from maint_baselines.evaluation import Evaluation
from maint_baselines.exact.chain import finite_table
from maint_baselines.roles.adviser import Adviser
from maint_baselines.roles.evaluator import E, Role, Rollouts
from maint_baselines.roles.figures import Figures
from maint_baselines.roles.heuristics import Heuristics, Makers, Parameters
from maint_baselines.roles.listing import Listing, Rows
from maint_baselines.roles.oracle import TOLERANCE, Oracle
from maint_baselines.simulation import EPISODES, Advantages
from maint_baselines.solution import Optimum, Solution
from maint_envs import InputError, TooLargeError, limits
from maint_envs.base import Policy, announce, announcer, choose, progress
from maint_envs.core import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BIG = 500_000  # states


class Baselines(Role[E]):
    """Solves a problem once, tunes each rule once, and costs `minimal` once.

    A role that is left out is the general one from `maint_baselines.roles`.
    """

    def __init__(
        self,
        evaluator: E,
        *,
        oracle: Oracle[E] | None = None,
        heuristics: Heuristics[E] | None = None,
        listing: Listing[E] | None = None,
        figures: Figures[E] | None = None,
        adviser: Adviser[Any] | None = None,
    ) -> None:
        super().__init__(evaluator)
        self.listing = listing or Listing(evaluator)
        self._oracle = oracle or Oracle(evaluator)
        self.adviser = adviser or Adviser(evaluator)
        self._heuristics = heuristics or Heuristics(evaluator)
        self._figures = figures or Figures(evaluator)

        self._is_announced = False
        self._solution: Solution | None = None
        self._enough = math.inf  # the free bytes with which that solution may be bettered
        self._policies: dict[str, Policy] = {}
        self._minimal: dict[Rollouts, Evaluation] = {}

    @property
    def table(self) -> Table:
        return finite_table(self.dynamics)

    @property
    def oracle(self) -> Solution:
        """The solution by the default method and tolerance."""
        return self._solution or self.solve()

    @property
    def is_outdated(self) -> bool:
        """Whether the oracle was short of memory that is now free."""
        return math.isfinite(self._enough) and limits.memory() >= self._enough

    @cached_property
    def advantages(self) -> Advantages | None:
        self._oracle.check_scorable()
        return self.evaluator.advantages(self.oracle)

    def solve(self, method: str | None = None, tolerance: float = TOLERANCE) -> Solution:
        """Solve, unless that is slow and was done before; and flag what falls short."""
        methods = self._oracle.methods
        method = choose("method", method or methods[0], methods)
        promised = max(self._oracle.promised_gap, 2 * tolerance)
        self.announce_size()

        def solve_anew() -> Solution:
            unchecked = self._oracle.solve(method, tolerance)
            return checks.check_optimum(unchecked, promised, lambda: self._rivals(unchecked))

        start, free = time.perf_counter(), limits.memory()
        with progress("Finding the optimum"):
            solution = stored.solved(self._oracle, method, tolerance, solve_anew)
        if (method, tolerance) == (methods[0], TOLERANCE):
            self._solution, self._enough = solution, free + solution.shortfall(start)
        return solution

    def announce_size(self) -> None:
        """Once, and only for a big problem that is within the limits."""
        if self._is_announced or announcer.get() is None or not (size := self.evaluator.size()):
            return
        self._is_announced = True
        with suppress(TooLargeError):  # the refusal will give the size
            limits.check(size, limits.memory(), "about", "")
            if size.states >= _BIG:
                states, gigabytes = float(f"{size.states:.2g}"), size.bytes / 1e9
                announce(
                    f"The problem has about {states:,.0f} states and needs about {gigabytes:.2g} GB"
                )

    def reference(self, horizon: int | None) -> Optimum:
        """What scores are measured against."""
        self._oracle.check_scorable()
        if horizon is None:
            return self.oracle
        return checks.check_optimum(self._oracle.solve_horizon(horizon), self._oracle.promised_gap)

    def policy_names(self) -> tuple[str, ...]:
        return tuple(self._makers())

    def policy(self, name: str) -> Policy:
        makers = self._makers()
        name = choose("policy", name, makers)
        if name not in self._policies:
            self._policies[name] = makers[name]()
        return self._policies[name]

    def policy_with(self, name: str, parameters: Mapping[str, Any]) -> Policy:
        """A rule with a user's parameters. Those left out keep their tuned values."""
        name, rules = choose("policy", name, self._makers()), self._heuristics.adjustable()
        if name not in rules:
            others = f"these do: {', '.join(rules)}" if rules else "nor does any rule of this model"
            raise InputError(f"{name} takes no parameters; {others}")
        components = self.dynamics.component_names
        given = Parameters(name, rules[name], components, parameters, lambda: self.policy(name))
        return rules[name].make(given)

    def evaluate(self, policy: Policy, horizon: int | None = None) -> Evaluation:
        """The exact cost of a policy without memory, or TooLargeError."""
        return self.evaluator.evaluate(policy, horizon)

    def assess(self, policy: Policy, runs: Rollouts, simulate: bool = False) -> Evaluation:
        """Exactly if that is possible and `simulate` is off, else by simulation."""

        def advantages() -> Advantages | None:
            with suppress(TooLargeError):
                return None if runs.horizon else self.advantages
            return None

        if simulate:
            return self.evaluator.simulate(policy, runs, advantages())
        return self.evaluator.assess(policy, runs, advantages)

    def assess_minimal(self, runs: Rollouts) -> Evaluation:
        """Remembered, and so without the regret, which holds the whole chain."""
        exactly = Rollouts(0, 0, runs.horizon)
        evaluation = self._minimal.get(exactly) or self._minimal.get(runs)
        if evaluation is None:
            evaluation = replace(self.assess(self.policy("minimal"), runs), regret=None)
            self._minimal[runs if evaluation.ci else exactly] = evaluation
        return evaluation

    def tabulate(self, solution: Solution) -> Rows:
        """The solution's policy as a header and rows."""
        return self.listing.rows(solution)

    def tabulate_beside(self, policy: Policy) -> Rows:
        """A policy beside the oracle's, as a header and rows; or InputError with the reason."""
        return self.listing.beside(policy, self.oracle)

    def draw(self, policies: Mapping[str, Policy]) -> "Figure | None":
        """A figure of these policies side by side, if any of them can be drawn."""
        from maint_envs.figures import house_style  # matplotlib is slow to import

        with house_style():
            return self._figures.draw(policies, self)

    def figures(self, solution: Solution) -> "dict[str, Figure | None]":
        """The figures of a solution, by name."""
        from maint_envs.figures import house_style

        with house_style():
            others = self._figures.draw_solution(solution)
        return {"policy": self.draw({solution.title: solution.policy}), **others}

    def _makers(self) -> Makers:
        return {
            "optimal": lambda: self.oracle.policy,
            **self._heuristics.rules(),
            "minimal": self._heuristics.minimal,
            "random": self._heuristics.random,
        }

    def _rivals(self, solution: Solution) -> dict[str, Evaluation]:
        """The named policies that may beat an oracle whose bounds are apart."""
        if not self._oracle.may_be_beaten(solution):
            return {}
        names = *self._heuristics.rules(), "minimal"
        return {
            name: self.evaluator.assess(self.policy(name), Rollouts(EPISODES)) for name in names
        }
