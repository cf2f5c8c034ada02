"""What the processes share whose actions are portfolios under a reliability threshold."""

from abc import abstractmethod
from itertools import compress
from typing import TypeVar

import numpy as np

from maint_envs.base import Array, Bools, Floats, InputError, Ints
from maint_envs.blocks.portfolio_problem import PortfolioProblem
from maint_envs.blocks.portfolios import Portfolios, bit_patterns, subsets
from maint_envs.core import Description, FiniteDynamics, Job

P = TypeVar("P", bound=PortfolioProblem)
FAILED = -1  # a state's last column, which says what has failed
_TABULATED = 2**22  # pairs of a code and a portfolio


class FailureCodes:
    """The values of the column FAILED. 0 is no failure.

    Where failures are independent, a code is the bit pattern of the failed components. Where they
    come one at a time, it is 1 + the number of the one that has failed.

    Attributes:
        of_component: (components,) what each one's failure adds to the code.
        flags: (codes, components) which have failed.
        patterns: (codes,) the same as bit patterns.
    """

    def __init__(self, portfolios: Portfolios, independent: bool) -> None:
        self.independent, self._portfolios = independent, portfolios
        count = portfolios.members.shape[1]
        self.of_component = 1 << np.arange(count) if independent else 1 + np.arange(count)
        self.flags = subsets(count) if independent else np.eye(count + 1, count, k=-1, dtype=bool)
        self.patterns = bit_patterns(self.flags)
        is_small = len(self.flags) * len(portfolios) <= _TABULATED
        self._mending = portfolios.containing(self.flags) if is_small else None

    def __len__(self) -> int:
        return len(self.flags)

    def failed(self, states: Ints) -> Bools:
        """(states, components)"""
        return self.flags.take(states[:, FAILED], axis=0)

    def column(self, flags: Array) -> Array:
        """(states,) the codes of these (states, components) flags."""
        return flags @ self.of_component

    def mending(self, states: Ints) -> Bools:
        """(states, portfolios) whether the portfolio holds all that has failed."""
        if self._mending is None:
            return self._portfolios.containing(self.failed(states))
        return self._mending.take(states[:, FAILED], axis=0)

    def read(self, description: Description, components: tuple[str, ...]) -> Bools:
        """(states, components) the flags in a user's description."""
        failed = np.column_stack([description.flag(f"{name} failed") for name in components])
        if not self.independent and (failed.sum(axis=1) > 1).any():
            raise InputError(
                'with failures = "one-at-a-time", at most one component has failed; '
                'set failures = "independent" to allow several'
            )
        return failed


class PortfolioDynamics(FiniteDynamics[P]):
    """Where an action also orders something else, the portfolio changes fastest.

    Attributes:
        greatest_risk: the largest sum of risks that meets the threshold.
        failure_costs: (components,)
    """

    def __init__(self, problem: P) -> None:
        super().__init__(problem)
        self.component_names, self.discount = tuple(problem.components), problem.discount
        self.portfolios = Portfolios(problem.components, problem.steps, problem.setup_cost)
        self.codes = FailureCodes(self.portfolios, problem.independent)
        self.greatest_risk = problem.greatest_risk()
        parts = problem.components.values()
        self.failure_costs = np.array([part.failure_cost for part in parts], float)
        self._surplus = self.codes.flags @ self.failure_costs  # (codes,)
        if not problem.independent:  # else a failed part would pass for a new one
            self.carried = slice(FAILED)

    @abstractmethod
    def total_risk(self, afterstates: Ints) -> Floats:
        """(afterstates,) the summed risk by which the threshold is judged."""

    def admissible(self, afterstates: Ints) -> Bools:
        return self.total_risk(afterstates) <= self.greatest_risk

    def duration(self, afterstates: Ints) -> Floats:
        return np.full(len(afterstates), float(self.problem.interval))

    def failures(self, states: Ints) -> Bools:
        return self.codes.failed(states)

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The cheapest feasible portfolio that contains the masked one; the same order."""
        portfolios = self.portfolios
        masked = actions % len(portfolios)
        cheapest = portfolios.cheapest(masks[:, : len(portfolios)], portfolios.members[masked])
        return actions - masked + cheapest

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return self.portfolios.cheapest(masks[:, : len(self.portfolios)])

    def why_masked(self, state: Ints, action: int) -> str:
        problem = self.problem
        if not self.allowed(state[None])[0, action]:
            replaced = self.portfolios.members[action % len(self.portfolios)]
            left = self.failures(state[None])[0] & ~replaced
            names = " and ".join(compress(self.component_names, left))
            return f"it leaves out {names}, which {'has' if left.sum() == 1 else 'have'} failed"
        survival = problem.survival(self.total_risk(self.act(state[None], np.array([action]))))[0]
        digits = next((n for n in range(3, 17) if round(survival, n) < problem.reliability), 17)
        return (
            f"the system would survive the next interval with probability {survival:.{digits}f}, "
            f"below the required {problem.reliability:g}"
        )

    def work(self, action: int) -> list[Job]:
        portfolio = action % len(self.portfolios)
        setup = float(self.portfolios.setup_cost[portfolio])
        return [Job("set-up", "setup", None, setup)] * (setup > 0) + self.portfolios.jobs(portfolio)
