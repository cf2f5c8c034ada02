"""The values of beliefs, by the table or by the grid."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from maint_baselines import flag
from maint_baselines.models.structure import narrowing
from maint_baselines.models.structure.policies import FromTable, LookAhead, decider
from maint_baselines.models.structure.values import Beliefs, GridValues
from maint_baselines.solution import Solution
from maint_baselines.value_functions import OptimalValues, PolicyValues, TableValues
from maint_envs import InputError
from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import ABSENT, FiniteDynamics, table_of
from maint_envs.models.structure import StructureDynamics

_SAME = 1e-6  # the distance up to which two beliefs differ by an observation's rounding
_GOAL, _SHARE_OF_BUDGET = 1e-5, 0.01  # for refining the grids around a belief
_ESTIMATES = {  # by whether each stage has its own grids
    False: "the values are estimates: those behind the lower bound, from a grid of beliefs",
    True: "the values are estimates, from the reference's grids of beliefs",
}
_ROUGH = "the bounds are too far apart. So the extra costs are withheld, and the action is a guess"


def of(dynamics: StructureDynamics, solution: Solution) -> OptimalValues:
    decide = decider(solution.policy)
    if isinstance(decide, FromTable):
        return OnTable(dynamics, table_of(decide.finite), solution)
    if not isinstance(decide, LookAhead):
        cause = " ".join(solution.flags.values())
        raise InputError(f"this structure's oracle has no joint values to advise by: {cause}")
    is_rough = flag.BOUNDS_APART in solution.flags
    estimates = _ESTIMATES[bool(decide.values.by_stage)]
    flags = {flag.ROUGH_VALUES: _ROUGH} if is_rough else {flag.ESTIMATE: estimates}
    return OnGrid(decide.values, flags)


class OnTable(TableValues):
    def has(self, observations: Array) -> Bools:
        """(batch,) whether a new system can come to have these beliefs."""
        states = self.process.view.recover(observations)
        is_listed = _are_same(self.process, states, observations)
        return is_listed & (table_of(self.process).states.find(states) != ABSENT)

    def states(self, observations: Array) -> Ints:
        return _listed_states(self.process, observations)


class OfPolicy(PolicyValues):
    def behind(self, observations: Array) -> tuple[Ints, sparse.csr_array]:
        _listed_states(self.process, observations)
        return super().behind(observations)


class OnGrid(OptimalValues):
    """One decision ahead of the interpolated values, which makes them a closer lower bound."""

    dynamics: StructureDynamics

    def __init__(self, grid: GridValues, flags: dict[str, str]) -> None:
        super().__init__(grid.dynamics, flags)
        self._grid = grid
        self._constant = -grid.gain - grid.at_start if self.dynamics.is_average else 0.0

    def best(self, observations: Array) -> Ints:
        return self._grid.best(*self._knowledge(observations))[0]

    def of_states(self, observations: Array) -> Floats:
        beliefs, clock = self._knowledge(observations)
        return self._unless_ended(self._grid.best(beliefs, clock)[1], clock)

    def of_decisions(self, observations: Array, rows: Ints, actions: Ints) -> Floats:
        beliefs, clock = self._knowledge(observations[rows])
        return self._unless_ended(self._grid.action_value(beliefs, clock, actions), clock)

    def refined_for(self, moved: StructureDynamics) -> Self | None:
        """Grids are fine only where the reference goes, so small ones are refined elsewhere."""
        budget = _SHARE_OF_BUDGET * narrowing.budget()
        pairs = zip(self._grid.grids, moved.components, strict=True)
        grids = [replace(grid, component=part) for grid, part in pairs]
        if self._grid.by_stage or narrowing.excess(moved, grids, _GOAL, budget):
            return None
        return type(self)(narrowing.narrow(moved, grids, _GOAL, budget, _GOAL).values, self.flags)

    def _knowledge(self, observations: Array) -> tuple[Beliefs, Ints]:
        view = self.dynamics.belief_view
        return view.beliefs(observations), view.clock(observations)

    def _unless_ended(self, values: Floats, clock: Ints) -> Floats:
        return np.where(clock == self.dynamics.problem.horizon, 0, values + self._constant)


def _listed_states(finite: FiniteDynamics[Any], observations: Array) -> Ints:
    states = finite.view.recover(observations)
    if not (is_listed := _are_same(finite, states, observations)).all():
        beliefs = finite.view.describe(observations[is_listed.argmin()])
        raise InputError(f"this problem never comes to these beliefs: {beliefs}; ask for advice")
    return states


def _are_same(finite: FiniteDynamics[Any], states: Ints, observations: Array) -> Bools:
    """Once an episode has ended, the beliefs do not matter."""
    distances = np.abs(finite.view.observe(states) - observations).max(axis=1)
    return (distances <= _SAME) | finite.ended(states)


def starting_at(dynamics: StructureDynamics, beliefs: Beliefs, clock: Ints) -> StructureDynamics:
    """The problem that starts with these beliefs, which this one may never reach."""
    problem = dynamics.problem
    components = {}
    for name, part, belief in zip(
        dynamics.component_names, dynamics.components, beliefs, strict=True
    ):
        keys, age = problem.components[part.name], part.age(belief[0]) * problem.interval
        crack = keys.crack and keys.crack.model_copy(update={"ages": part.ages})
        now = {"start": part.chances(belief[0]).tolist(), "age": float(age), "crack": crack}
        components[name] = keys.of_one().model_copy(update=now)
    horizon = problem.horizon and problem.horizon - int(clock[0])
    moved = problem.model_copy(update={"components": components, "horizon": horizon})
    return StructureDynamics(moved)
