"""What the processes share whose actions are portfolios under a reliability threshold."""

from abc import abstractmethod
from itertools import compress
from typing import TypeVar

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.blocks.failures import FAILED, FailureCodes
from maint_envs.blocks.portfolio_problem import PortfolioProblem
from maint_envs.blocks.portfolios import Portfolios
from maint_envs.core import FiniteDynamics, Job

P = TypeVar("P", bound=PortfolioProblem)


class PortfolioDynamics(FiniteDynamics[P]):
    """Where an action also orders something else, the portfolio changes fastest.

    Attributes:
        greatest_risk: the largest sum of risks that meets the threshold.
    """

    def __init__(self, problem: P) -> None:
        super().__init__(problem)
        self.component_names, self.discount = tuple(problem.components), problem.discount
        self.portfolios = Portfolios(problem.components, problem.steps, problem.setup_cost)
        self.codes = FailureCodes(self.portfolios, problem.independent)
        self.greatest_risk = problem.greatest_risk()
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
