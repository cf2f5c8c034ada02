"""Advice on beliefs, by the values of the table or of the grid."""

from dataclasses import replace

import numpy as np

from maint_baselines import flag
from maint_baselines.action_values import ActionValues, Option, by_table, joint_options
from maint_baselines.models.structure import narrowing
from maint_baselines.models.structure.policies import FromTable, LookAhead, decider
from maint_baselines.models.structure.values import Beliefs, GridValues
from maint_baselines.solution import Solution
from maint_envs import InputError
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import ABSENT
from maint_envs.models.structure import StructureDynamics

_SAME = 1e-6  # the distance up to which two beliefs differ by an observation's rounding
_GOAL, _SHARE_OF_BUDGET = 1e-5, 0.01  # for refining the grids around a belief
_ESTIMATES = "the extra costs are estimates, from the values behind a lower bound"
_ROUGH = "with the bounds so far apart, the extra costs are withheld and the best action is a guess"


def by_solution(
    dynamics: StructureDynamics, observation: Array, solution: Solution
) -> ActionValues | None:
    """As `at_beliefs`. Grids are fine only where the reference goes, so small ones are refined."""
    beliefs, clock = dynamics.knowledge(observation[None])
    if isinstance(decide := decider(solution.policy), LookAhead):
        moved, budget = starting_at(dynamics, beliefs, clock), _SHARE_OF_BUDGET * narrowing.budget()
        pairs = zip(decide.values.grids, moved.components, strict=True)
        grids = [replace(grid, component=part) for grid, part in pairs]
        if not narrowing.excess(moved, grids, _GOAL, budget):
            refined = narrowing.narrow(moved, grids, _GOAL, budget, _GOAL).values
            return _on_grid(refined, beliefs, 0 * clock, solution)
    return at_beliefs(beliefs, clock, solution)


def starting_at(dynamics: StructureDynamics, beliefs: Beliefs, clock: Ints) -> StructureDynamics:
    """The problem that starts with these beliefs, which this one may never reach."""
    problem = dynamics.problem
    components = {
        name: keys.model_copy(update={"start": belief[0].tolist()})
        for (name, keys), belief in zip(problem.components.items(), beliefs, strict=True)
    }
    horizon = problem.horizon and problem.horizon - int(clock[0])
    moved = problem.model_copy(update={"components": components, "horizon": horizon})
    return StructureDynamics(moved)


def at_beliefs(beliefs: Beliefs, clock: Ints, solution: Solution) -> ActionValues | None:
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
    by_joint_action = by_table(finite, state[0], solution)
    rows = finite.combinations.rows
    options = [
        Option(name, rows[joint].tolist(), value) for name, joint, value in by_joint_action.options
    ]
    return ActionValues(options, flags=by_joint_action.flags)


def _on_grid(grid: GridValues, beliefs: Beliefs, clock: Ints, solution: Solution) -> ActionValues:
    def values(actions: Ints) -> Floats:
        copies = [belief.repeat(len(actions), axis=0) for belief in beliefs]
        return grid.action_value(copies, clock.repeat(len(actions)), actions)

    feasible = [range(size) for size in grid.dynamics.choices.sizes.tolist()]
    options = joint_options(grid.dynamics, feasible, grid.best(beliefs, clock)[0][0], values)
    if flag.BOUNDS_APART in solution.flags:
        return ActionValues(options, flags={flag.ROUGH_VALUES: _ROUGH})
    return ActionValues(options, flags={flag.ESTIMATE: _ESTIMATES})
