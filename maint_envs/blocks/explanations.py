"""Explanations for the models whose actions are portfolios under a reliability threshold."""

from abc import abstractmethod
from itertools import compress
from typing import Any

import numpy as np

from maint_envs.base import Floats, Ints
from maint_envs.core import Job, Provider


class PortfolioExplanations(Provider[Any]):
    """Where an action also orders something else, the portfolio changes fastest."""

    @abstractmethod
    def risks(self, afterstates: Ints) -> Floats:
        """(afterstates,) the summed risk by which the threshold is judged."""

    def why_masked(self, state: Ints, action: int) -> str:
        dynamics, problem = self.dynamics, self.dynamics.problem
        if not dynamics.allowed(state[None])[0, action]:
            replaced = dynamics.portfolios.members[action % len(dynamics.portfolios)]
            left = dynamics.failures(state[None])[0] & ~replaced
            names = " and ".join(compress(dynamics.component_names, left))
            return f"it leaves out {names}, which {'has' if left.sum() == 1 else 'have'} failed"
        survival = problem.survival(self.risks(dynamics.act(state[None], np.array([action]))))[0]
        digits = next((n for n in range(3, 17) if round(survival, n) < problem.reliability), 17)
        return (
            f"the system would survive the next interval with probability {survival:.{digits}f}, "
            f"below the required {problem.reliability:g}"
        )

    def work(self, action: int) -> list[Job]:
        portfolios = self.dynamics.portfolios
        portfolio = action % len(portfolios)
        setup = float(portfolios.setup_cost[portfolio])
        return [Job("set-up", "setup", None, setup)] * (setup > 0) + portfolios.jobs(portfolio)
