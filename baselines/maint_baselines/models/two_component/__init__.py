"""On continuous wear, a fine grid stands in for everything but the scores."""

import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from maint_baselines import flag
from maint_baselines.baselines import Baselines, Makers
from maint_baselines.cache import Record
from maint_baselines.exact.chain import Chain
from maint_baselines.listing import Rows
from maint_baselines.models.two_component import control_limit
from maint_baselines.models.two_component.grids import Grids
from maint_baselines.parameters import Adjustable
from maint_baselines.policy_maps import Course
from maint_baselines.pricing import Prices, priced
from maint_baselines.simulation import Advantages, TableAdvantages
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import optimise, optimise_horizon
from maint_baselines.value_functions import OptimalValues, PolicyValues, TableValues, ValueFunction
from maint_envs import TooLargeError
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.core import Step, Table, View, simulator_of, table_of
from maint_envs.models.two_component import GridDynamics, TwoComponentDynamics


class TwoComponentBaselines(Baselines[TwoComponentDynamics]):
    @cached_property
    def grids(self) -> Grids:
        return Grids(self.dynamics)

    @property
    def on_grid(self) -> Baselines[GridDynamics]:
        """The general methods, on the grid that is solved."""
        return Baselines(self.grids.reference)

    def rules(self) -> Makers:
        return {"control-limit": partial(control_limit.best, self.grids)}

    def adjustable(self) -> dict[str, Adjustable]:
        make = partial(control_limit.from_parameters, self.dynamics)
        return {"control-limit": Adjustable(make, ("period",), ("limits", "opportunistic"))}

    def advantages(self, solution: Solution) -> Advantages | None:
        if not self.grids.continuous:
            return super().advantages(solution)
        if flag.BOUNDS_APART in solution.flags:
            return None
        return _BinnedAdvantages(self.grids, solution)

    # The optimum

    def solve(self, method: str, tolerance: float) -> Solution:
        grids = self.grids
        solution, chain = self._on_table(table_of(grids.reference), method, tolerance)
        if not grids.continuous:
            return solution
        error = grids.discretisation_error(solution.cost, chain, method, tolerance)
        return replace(
            solution,
            lower=max(solution.lower - error, 0.0),
            upper=solution.upper + error,
            proven=False,
            details={"reference_levels": max(grids.levels), "discretisation_error": error},
            values=None,
        )

    def solve_horizon(self, horizon: int) -> Optimum:
        grids = self.grids
        optimum = optimise_horizon(table_of(grids.reference), horizon)
        flags = optimum.flags | self._coarse_grid()
        return replace(optimum, flags=flags, proven=not grids.continuous)

    def solve_priced(self, prices: Prices, method: str, tolerance: float) -> Solution:
        if self.grids.continuous:
            raise TooLargeError("at_most needs finitely many states; give a number of `levels`")
        return self._on_table(priced(table_of(self.grids.reference), prices), method, tolerance)[0]

    def check_scorable(self) -> None:
        self.grids.check()

    def unpack(self, record: Record) -> Policy:
        return self.on_grid.unpack(record)

    def _on_table(self, table: Table, method: str, tolerance: float) -> tuple[Solution, Chain]:
        solution = optimise(table, method, tolerance)
        chain = Chain(table, solution.policy)
        flags = solution.flags | self._longest_interval(chain) | self._coarse_grid()
        return replace(solution, flags=flags), chain

    def _longest_interval(self, chain: Chain) -> dict[str, str]:
        waits, used = self.dynamics.waits, self.dynamics.wait[chain.decisions.actions]
        if len(waits) == 1 or len(waits) - 1 not in used:
            return {}
        return {
            flag.LONGEST_INTERVAL: f"the optimum uses the longest allowed interval, {waits[-1]:g}; "
            "a larger `max_steps` may cost less"
        }

    def _coarse_grid(self) -> dict[str, str]:
        """Only where the problem allows one; any other has been refused."""
        grids = self.grids
        return {flag.COARSE_GRID: grids.resolution.cause(grids.levels)} if grids.is_coarse else {}

    # Values, rows and figures

    def advice_view(self) -> View:
        return self.dynamics.view

    def optimal_values(self, solution: Solution) -> OptimalValues:
        grid = self.grids.reference
        return TableValues(grid, table_of(grid), solution, self._of_a_grid())

    def policy_values(self, policy: Policy) -> ValueFunction:
        grid = self.grids.reference
        return PolicyValues(grid, grid, policy, flags=self._of_a_grid())

    def _of_a_grid(self) -> dict[str, str]:
        cause = "the values are estimates, from a grid that stands in for the continuous wear"
        return {flag.ESTIMATE: cause} if self.grids.continuous else {}

    def solution_rows(self, solution: Solution) -> Rows:
        return self.on_grid.solution_rows(solution)

    def comparison_rows(self, policy: Policy, solution: Solution) -> Rows:
        return self.on_grid.comparison_rows(policy, solution)

    def courses(self, policy: Policy, solution: Solution | None) -> list[Course] | None:
        """Without a solution there is no grid that fits, either."""
        return self.on_grid.courses(policy, solution) if solution else None


class _BinnedAdvantages(TableAdvantages):
    """The grid's Q is the exact expectation from the middle of a bin, not from the real wear.

    So a twin steps from that middle with the same random numbers. How far the real outcome is from
    the twin's makes up the difference without bias, and is seldom much.
    """

    def __init__(self, grids: Grids, solution: Solution) -> None:
        self._view = grids.reference.view
        super().__init__(grids.dynamics, table_of(grids.reference), solution)

    def locate(self, states: Array) -> Ints:
        return self.table.states.find(self._view.levels(states))

    def step(self, states: Array, actions: Ints, rng: np.random.Generator) -> tuple[Step, Floats]:
        middles = self._view.worn(self._view.levels(states))
        twin = simulator_of(self.dynamics).step(middles, actions, copy.deepcopy(rng))
        real, excess = super().step(states, actions, rng)
        real_outcome, twin_outcome = (
            step.cost + self.values[self.locate(step.states)] for step in (real, twin)
        )
        return real, excess + real_outcome - twin_outcome

    def cells(self, states: Array) -> Array:
        return self._view.levels(states)


BASELINES = TwoComponentBaselines
