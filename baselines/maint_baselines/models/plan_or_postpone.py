"""Backward induction with sharper bounds, and three rules for when to plan."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from maint_baselines import flag
from maint_baselines.baselines import Baselines, Makers
from maint_baselines.exact.chain import Chain
from maint_baselines.parameters import Adjustable, Parameters
from maint_baselines.policies import TablePolicy
from maint_baselines.pricing import Prices, priced
from maint_baselines.search import Search
from maint_baselines.solution import Solution
from maint_baselines.solvers import BACKWARD, solve_table
from maint_envs.base import Array, Bools, Floats, Ints, Policy
from maint_envs.core import Table, table_of
from maint_envs.models.plan_or_postpone import PLAN, POSTPONE, PlanOrPostponeDynamics

_LOOSE = 1e-8  # relative; bounds further apart are due to a cost that dwarfs the optimum


@dataclass
class Region:
    """Plans on the marked nodes of the lattice, and at the horizon."""

    dynamics: PlanOrPostponeDynamics = field(repr=False)
    marked: Bools = field(repr=False)
    detail: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)

    def __call__(self, observations: Array, masks: Array) -> Ints:
        day, bad, _ = self.dynamics.view.recover(observations).T
        plans = self.marked[day, bad] | (masks[:, POSTPONE] == 0)
        return plans * masks[:, PLAN].astype(np.int64)


class PlanOrPostponeBaselines(Baselines[PlanOrPostponeDynamics]):
    def rules(self) -> Makers:
        return {
            "look-ahead": self._look_ahead,
            "fixed-day": self._fixed_day,
            "last-minute": self._last_minute,
        }

    def adjustable(self) -> dict[str, Adjustable]:
        return {"fixed-day": Adjustable(self._from_parameters, ("day",))}

    @property
    def methods(self) -> tuple[str, ...]:
        return (BACKWARD,)

    def solve(self, method: str, tolerance: float) -> Solution:
        """The optimum, and what it says to do today."""
        solution, problem = super().solve(method, tolerance), self.dynamics.problem
        table = table_of(self.dynamics)
        if solution.upper - solution.lower > _LOOSE * abs(solution.cost):
            solution = self._sharpen(solution, table)
        today = table.first_states().nonzero()[0]
        action = solution.policy(table.observe(today), table.mask(today))[0]
        best = problem.strategies(problem.component)[0]
        details = {"decision": self.dynamics.action_names[action], "best_strategy": best._asdict()}
        return replace(solution, details=details)

    def solve_priced(self, prices: Prices, method: str, tolerance: float) -> Solution:
        """Always sharpened, since a tight limit turns on risks that would pass for ties."""
        table = priced(table_of(self.dynamics), prices)
        return self._sharpen(
            solve_table(table, method, tolerance), table, prices.of_costs["utility"]
        )

    def _sharpen(self, solution: Solution, table: Table, of_utility: float = 1) -> Solution:
        """The policy and the bounds, without allowing for rounding at the size of the largest cost.

        No cost but the utility is negative, and that comes once. So each day's rounding is
        relative to the value at hand, however large a penalty the optimum avoids.
        """
        assert solution.afterstate_values is not None
        lattice = self.dynamics.lattice
        masks = table.mask(np.arange(len(table.states)))
        states, actions = np.nonzero(masks)
        totals = np.full(masks.shape, np.inf)
        later = solution.afterstate_values[table.target(states, actions)]
        totals[states, actions] = table.price(states, actions) + later
        size = abs(solution.cost) + 2 * of_utility * lattice.utility[0]
        rounding = float(8 * (lattice.days + 2) * np.finfo(float).eps * size)
        best = totals.argmin(axis=1).astype(np.int32)
        return replace(
            solution,
            lower=solution.cost - rounding,
            upper=solution.cost + rounding,
            resolution=2 * rounding,
            flags={
                name: cause for name, cause in solution.flags.items() if name != flag.BOUNDS_APART
            },
            policy=TablePolicy(table, best),
            actions=best,
        )

    def _from_parameters(self, parameters: Parameters) -> Policy:
        problem = self.dynamics.problem
        day = parameters.number("day", problem.today, problem.last_day)
        return self._from_day(parameters.whole_steps("day", day))

    def _from_day(self, day: int) -> Policy:
        """`day` is on the problem's calendar; the lattice counts from `today`."""
        days_waited = np.indices(self.dynamics.lattice.cost.shape)[0]
        marked = days_waited >= day - self.dynamics.problem.today
        return Region(self.dynamics, marked, f"day {day}", {"day": day})

    def _last_minute(self) -> Policy:
        return Region(self.dynamics, np.zeros(self.dynamics.lattice.cost.shape, bool))

    def _fixed_day(self) -> Policy:
        """Each day's cost is what waiting has cost so far, plus planning for all who are left."""
        table, lattice = table_of(self.dynamics), self.dynamics.lattice
        today = self.dynamics.problem.today
        if self.dynamics.problem.at_most:
            days = range(today, today + lattice.days + 1)
            search = Search(lambda day: self.ranking_cost(self._from_day(*day)), [days])
            return self._from_day(*search.optimise((today,)))
        chain = Chain(table, self._last_minute())
        taken = chain.decisions
        states = table.states[taken.states]
        day, bad, _ = states.T
        planning = (lattice.cost[day, bad] - lattice.utility[day]) * ~self.dynamics.ended(states)
        paid = np.bincount(day, chain.weights * table.price(taken.states, taken.actions))
        paid_before = np.r_[0, paid.cumsum()[:-1]]
        cost_by_day = paid_before + np.bincount(day, chain.weights * planning)
        return self._from_day(today + int(cost_by_day.argmin()))

    def _look_ahead(self) -> Policy:
        """Section 7.2: postpone if committing to some later day is expected to do no worse."""
        lattice, planning = self.dynamics.lattice, self.dynamics.problem.planning
        marked = np.ones(lattice.cost.shape, bool)
        # One row for each later day: the expected cost of its best strategy, and of having failed.
        width = lattice.cost.shape[1]
        cost: Floats = np.zeros((0, width))
        failed = cost
        for day in reversed(range(lattice.days)):
            cost = lattice.expect(day, np.vstack([lattice.cost[day + 1], cost]))
            failed = lattice.expect(day, np.vstack([np.zeros(width), failed]), failure=1.0)
            # As printed, the rule counts the utility from the present day.
            utility = planning.reward * planning.decay ** np.arange(1.0, len(cost) + 1)[:, None]
            later = utility * (1 - failed) - cost - planning.failure_penalty * failed
            marked[day] = later.max(axis=0) < planning.reward - lattice.cost[day]
        return Region(self.dynamics, marked)


BASELINES = PlanOrPostponeBaselines
