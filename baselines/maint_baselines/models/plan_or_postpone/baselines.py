"""Rules for when to plan."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from maint_baselines import flag, pictures
from maint_baselines.baselines import Baselines
from maint_baselines.policies import TablePolicy
from maint_baselines.solution import Solution
from maint_envs.base import Array, Bools, Floats, Ints, Policy
from maint_envs.core import Slice
from maint_envs.models.plan_or_postpone import PLAN, POSTPONE, PlanOrPostponeDynamics

_LOOSE = 1e-8  # relative; bounds further apart are due to a cost that dwarfs the optimum


@dataclass
class Region:
    """Plans on the marked nodes of the lattice, and at the horizon."""

    dynamics: PlanOrPostponeDynamics = field(repr=False)
    marked: Bools = field(repr=False)
    tuning: str = ""

    def __call__(self, observations: Array, masks: Array) -> Ints:
        day, bad, _ = self.dynamics.view.recover(observations).T
        return (self.marked[day, bad] | (masks[:, POSTPONE] == 0)) * masks[:, PLAN].astype(np.int64)


class PlanOrPostponeBaselines(Baselines[PlanOrPostponeDynamics]):
    def heuristics(self) -> dict[str, Callable[[], Policy]]:
        never = np.zeros(self.dynamics.lattice.cost.shape, bool)
        return {
            "look-ahead": self._look_ahead,
            "fixed-day": self._fixed_day,
            "last-minute": lambda: Region(self.dynamics, never),
        }

    def solve(self, method: str, tolerance: float) -> Solution:
        solution, problem = super().solve(method, tolerance), self.dynamics.problem
        if solution.upper - solution.lower > _LOOSE * abs(solution.cost):
            solution = self._sharpen(solution)
        today = self.table.first_states().nonzero()[0]
        action = solution.policy(self.table.observe(today), self.table.mask(today))[0]
        best = problem.strategies(problem.component)[0]
        details = {"decision": self.dynamics.action_names[action], "best_strategy": best._asdict()}
        return replace(solution, details=details)

    def slices(self) -> list[Slice]:
        """A little past the last day on which the optimum still waits."""
        taken = self.chain(self.oracle.policy).decisions
        last = self.table.states[taken.states][:, 0].max()
        return [
            cut._replace(states=cut.states[:, : int(1.2 * last) + 10]) for cut in super().slices()
        ]

    def tabulate(self, solution: Solution) -> Iterable[list[Any]]:
        pending = np.flatnonzero(~self.dynamics.ended(self.table.states[:]))
        return pictures.policy_rows(self.table, pending, solution.policy)

    def _sharpen(self, solution: Solution) -> Solution:
        """The policy and the bounds, without allowing for rounding at the size of the largest cost.

        No cost but the utility is negative, and that comes once. So each day's rounding is
        relative to the value at hand, however large a penalty the optimum avoids.
        """
        assert solution.worth is not None
        table, lattice = self.table, self.dynamics.lattice
        masks = table.mask(np.arange(len(table.states)))
        states, actions = np.nonzero(masks)
        totals = np.full(masks.shape, np.inf)
        ahead = solution.worth[table.target(states, actions)]
        totals[states, actions] = table.price(states, actions) + ahead
        size = abs(solution.cost) + 2 * lattice.utility[0]
        rounding = float(8 * (lattice.days + 2) * np.finfo(float).eps * size)
        best = totals.argmin(axis=1).astype(np.int32)
        return replace(
            solution,
            lower=solution.cost - rounding,
            upper=solution.cost + rounding,
            resolution=2 * rounding,
            flags={name: why for name, why in solution.flags.items() if name != flag.BOUNDS_APART},
            policy=TablePolicy(table, best),
            actions=best,
        )

    def _fixed_day(self) -> Policy:
        """Each day's cost is what waiting has cost so far, plus planning for all who are left."""
        chain, lattice = self.chain(self.policy("last-minute")), self.dynamics.lattice
        taken = chain.decisions
        states = self.table.states[taken.states]
        day, bad, _ = states.T
        planning = (lattice.cost[day, bad] - lattice.utility[day]) * ~self.dynamics.ended(states)
        paid = np.bincount(day, chain.weights * self.table.price(taken.states, taken.actions))
        paid_before = np.r_[0, paid.cumsum()[:-1]]
        best = int((paid_before + np.bincount(day, chain.weights * planning)).argmin())
        marked = np.indices(lattice.cost.shape)[0] >= best
        return Region(self.dynamics, marked, f"day {self.dynamics.problem.today + best}")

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
