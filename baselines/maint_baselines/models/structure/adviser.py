"""Advice on beliefs, by the values of the table or of the grid."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from maint_baselines import flag
from maint_baselines.models.structure import narrowing
from maint_baselines.models.structure.evaluator import StructureEvaluator
from maint_baselines.models.structure.oracle import StructureOracle
from maint_baselines.models.structure.policies import FromTable, LookAhead, decider
from maint_baselines.models.structure.values import Beliefs, GridValues
from maint_baselines.roles.adviser import Adviser, Comparison, Option, joint_options
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.roles.oracle import TOLERANCE
from maint_baselines.solution import Solution
from maint_envs import InputError, TooLargeError
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import ABSENT, View
from maint_envs.models.structure import StructureDynamics

_SAME = 1e-6  # the distance up to which two beliefs differ by an observation's rounding
_GOAL, _SHARE_OF_BUDGET = 1e-5, 0.01  # for refining the grids around a belief
_ESTIMATES = "the extra costs are estimates, from the values behind a lower bound"
_ROUGH = "with the bounds so far apart, the extra costs are withheld and the best action is a guess"


class StructureAdviser(Adviser[StructureEvaluator]):
    @property
    def view(self) -> View:
        return self.dynamics.belief_view

    def check(self) -> None:
        """Only the solution tells whether it has values."""

    def compare(self, observation: Array, solution: Solution) -> Comparison:
        beliefs, clock = self.dynamics.knowledge(observation[None])
        moved = self._starting_at(beliefs, clock)
        if isinstance(decide := decider(solution.policy), LookAhead):
            # The grids are fine only where the reference goes. Large ones are left as they are.
            pairs = zip(decide.values.grids, moved.components, strict=True)
            grids = [replace(grid, component=part) for grid, part in pairs]
            budget, values = _SHARE_OF_BUDGET * narrowing.budget(), decide.values
            with suppress(TooLargeError):
                values, clock = (
                    narrowing.narrow(moved, grids, _GOAL, budget, _GOAL).values,
                    0 * clock,
                )
            return _on_grid(values, beliefs, clock, solution)
        if comparison := _known(beliefs, clock, solution):
            return comparison
        oracle = StructureOracle(StructureEvaluator(moved))
        comparison = _known(beliefs, 0 * clock, oracle.solve(oracle.methods[0], TOLERANCE))
        assert comparison
        return comparison

    def _starting_at(self, beliefs: Beliefs, clock: Ints) -> StructureDynamics:
        """The problem that starts with these beliefs, which this one may never reach."""
        problem = self.dynamics.problem
        components = {
            name: keys.model_copy(update={"start": belief[0].tolist()})
            for (name, keys), belief in zip(problem.components.items(), beliefs, strict=True)
        }
        horizon = problem.horizon and problem.horizon - int(clock[0])
        moved = problem.model_copy(update={"components": components, "horizon": horizon})
        return StructureDynamics(moved)


def _known(beliefs: Beliefs, clock: Ints, solution: Solution) -> Comparison | None:
    """None if the solution is a table's, and that does not have these beliefs."""
    decide = decider(solution.policy)
    if isinstance(decide, LookAhead):
        return _on_grid(decide.values, beliefs, clock, solution)
    if not isinstance(decide, FromTable):
        cause = " ".join(solution.flags.values())
        raise InputError(f"this structure's oracle has no joint values to advise by: {cause}")
    finite = decide.finite
    state = finite.view.nearest(beliefs, clock)
    distance = np.abs(np.hstack(finite.view.beliefs(state)) - np.hstack(beliefs)).max()
    if distance > _SAME or decide.states.find(state)[0] == ABSENT:
        return None
    comparison = Adviser(Evaluator(finite)).compare_in(state[0], solution)
    rows = finite.combinations.rows
    options = [
        Option(name, rows[joint].tolist(), value) for name, joint, value in comparison.options
    ]
    return Comparison(options, flags=comparison.flags)


def _on_grid(grid: GridValues, beliefs: Beliefs, clock: Ints, solution: Solution) -> Comparison:
    def values(actions: Ints) -> Floats:
        copies = [belief.repeat(len(actions), axis=0) for belief in beliefs]
        return grid.action_value(copies, clock.repeat(len(actions)), actions)

    feasible = [range(size) for size in grid.dynamics.choices.sizes.tolist()]
    options = joint_options(grid.dynamics, feasible, grid.best(beliefs, clock)[0][0], values)
    if flag.BOUNDS_APART in solution.flags:
        return Comparison(options, flags={flag.ROUGH_VALUES: _ROUGH})
    return Comparison(options, flags={flag.ESTIMATE: _ESTIMATES})
