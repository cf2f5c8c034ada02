"""Advice on beliefs, by the values of the table or of the grid."""

import numpy as np

from maint_baselines import flag
from maint_baselines.models.structure.evaluator import StructureEvaluator
from maint_baselines.models.structure.heuristics import StructureHeuristics
from maint_baselines.models.structure.oracle import StructureOracle
from maint_baselines.models.structure.policies import FromTable, LookAhead, decider
from maint_baselines.models.structure.values import Beliefs, GridValues
from maint_baselines.roles.adviser import Adviser, Comparison, Option
from maint_baselines.roles.oracle import TOLERANCE, Oracle
from maint_baselines.roles.parts_adviser import joint_options
from maint_baselines.solution import Solution
from maint_envs import InputError
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import ABSENT
from maint_envs.models.structure import StructureDynamics

_SAME = 1e-6  # the distance up to which two beliefs differ by an observation's rounding
_ESTIMATES = (
    "the extra costs are estimates, from the values behind the oracle's lower bound. They are "
    "closest at beliefs that its policy often meets"
)


class StructureAdviser(Adviser[StructureDynamics]):
    def __init__(self, oracle: Oracle[StructureDynamics]) -> None:
        super().__init__(oracle)
        self.view = self.dynamics.belief_view

    def check(self) -> None:
        """Only the solution tells whether it has values."""

    def compare(self, observation: Array, solution: Solution) -> Comparison:
        beliefs, clock = self.dynamics.knowledge(observation[None])
        return _known(beliefs, clock, solution) or self._starting_at(beliefs, clock)

    def _starting_at(self, beliefs: Beliefs, clock: Ints) -> Comparison:
        """By the problem that starts with beliefs which this one never reaches."""
        problem = self.dynamics.problem
        components = {
            name: keys.model_copy(update={"start": belief[0].tolist()})
            for (name, keys), belief in zip(problem.components.items(), beliefs, strict=True)
        }
        horizon = problem.horizon and problem.horizon - int(clock[0])
        moved = problem.model_copy(update={"components": components, "horizon": horizon})
        evaluator = StructureEvaluator(StructureDynamics(moved))
        oracle = StructureOracle(evaluator, StructureHeuristics(evaluator))
        comparison = _known(beliefs, 0 * clock, oracle.solve(oracle.methods[0], TOLERANCE))
        assert comparison
        return comparison


def _known(beliefs: Beliefs, clock: Ints, solution: Solution) -> Comparison | None:
    """None if the solution is a table's, and that does not have these beliefs."""
    decide = decider(solution.policy)
    if isinstance(decide, LookAhead):
        return _on_grid(decide.values, beliefs, clock)
    if not isinstance(decide, FromTable):
        cause = " ".join(solution.flags.values())
        raise InputError(f"this structure's oracle has no joint values to advise by: {cause}")
    finite = decide.finite
    state = finite.view.nearest(beliefs, clock)
    distance = np.abs(np.hstack(finite.view.beliefs(state)) - np.hstack(beliefs)).max()
    if distance > _SAME or decide.states.find(state)[0] == ABSENT:
        return None
    comparison = Adviser(Oracle(finite)).compare_in(state[0], solution)
    rows = finite.combinations.rows
    options = [
        Option(name, rows[joint].tolist(), value) for name, joint, value in comparison.options
    ]
    return Comparison(options, flags=comparison.flags)


def _on_grid(grid: GridValues, beliefs: Beliefs, clock: Ints) -> Comparison:
    def values(actions: Ints) -> Floats:
        copies = [belief.repeat(len(actions), axis=0) for belief in beliefs]
        return grid.action_value(copies, clock.repeat(len(actions)), actions)

    feasible = [range(size) for size in grid.dynamics.choices.sizes.tolist()]
    options = joint_options(grid.dynamics, feasible, grid.best(beliefs, clock)[0][0], values)
    return Comparison(options, flags={flag.ESTIMATE: _ESTIMATES})
