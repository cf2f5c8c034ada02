"""Simulating continuous wear against the values of the reference grid."""

import copy
from functools import cached_property

import numpy as np

from maint_baselines import flag
from maint_baselines.models.two_component.grids import Grids
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.simulation import Advantages, TableAdvantages
from maint_baselines.solution import Solution
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Step, simulator_of, table_of
from maint_envs.models.two_component import GridDynamics, TwoComponentDynamics


class TwoComponentEvaluator(Evaluator[TwoComponentDynamics]):
    @cached_property
    def grids(self) -> Grids:
        return Grids(self.dynamics)

    @property
    def on_grid(self) -> Evaluator[GridDynamics]:
        return Evaluator(self.grids.reference)

    def advantages(self, solution: Solution) -> Advantages | None:
        if not self.grids.continuous:
            return super().advantages(solution)
        if flag.BOUNDS_APART in solution.flags:
            return None
        return _BinnedAdvantages(self.grids, solution)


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
