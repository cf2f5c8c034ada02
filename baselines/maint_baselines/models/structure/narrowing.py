"""Refining the grids, round by round, until the reference is close to the bound."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maint_baselines.models.structure import refinement, walks
from maint_baselines.models.structure.bound import (
    bound,
    bytes_per_state,
    expected_sweeps,
    sweep_operations,
)
from maint_baselines.models.structure.grid import Grid, corners, joint_states
from maint_baselines.models.structure.values import GridValues
from maint_envs import TooLargeError, limits
from maint_envs.base import progress
from maint_envs.models.structure import StructureDynamics

# Work is counted in multiplications, not seconds, so that every machine finds the same bound.
_OPERATIONS = 3e12  # at effort 1
_MEMORY = 4e9  # bytes, unless the user sets a limit
_MOST_ACTIONS = 20_000
_GROWTH, _EARLY_GROWTH, _EARLY = 1.5, 2.0, 2000  # of the states in a round, and up to that many
_LEAST_GROWTH = 1.1
_MOST_POINTS = 1000  # of one component
_ROOM = 5  # points for each corner; with fewer, grids by age gave the narrower bracket
_SAMPLES = 100, 2000  # the fewest and most residuals of a component in a round
_SHARE_FOR_SAMPLES = 0.007  # of the budget, in a round
_GLANCE = 4000  # decisions from which a round estimates the gap
_CHEAP = 0.04  # the share of the budget that may be spent on digits beyond the goal
_FINEST = 1e-6  # the gap at which those end
_ROUND = 1e9  # the operations that any round is counted as, for its overhead
_SEED = 2**41  # apart from those of searches and of scores

MET, EFFORT, MEMORY, STATES, STALLED = "met", "effort", "memory", "states", "stalled"


class Bracket(NamedTuple):
    """A proven bound, and the values on which the reference looks ahead."""

    lower: float
    values: GridValues
    grids: Sequence[Grid]  # the largest behind the bound
    stop: str  # why the grids were refined no further


def budget() -> float:
    return _OPERATIONS * limits.current().effort


def most_memory() -> float:
    return math.inf if limits.current().gigabytes else _MEMORY


def narrow(
    dynamics: StructureDynamics,
    grids: Sequence[Grid],
    goal: float,
    operations: float,
    ideal: float,
) -> Bracket:
    """From these grids on, until the gap is `goal` or `operations` are spent; or TooLargeError.

    While that is cheap, it goes on toward a gap of `ideal`.
    """
    free, each = limits.memory(), bytes_per_state(dynamics, grids, goal)
    if cause := excess(dynamics, grids, goal, operations):
        raise TooLargeError(cause)
    rng = np.random.default_rng(_SEED)
    values, lower, left = None, 0.0, operations
    cheap = _CHEAP / max((dynamics.problem.horizon or 0) / walks.LONGEST, 1)  # as walks take longer
    with progress("Narrowing the bracket") as advance:
        while True:
            if dynamics.problem.horizon:  # nothing carries over, so make room
                values = None
            is_cheap = left > (1 - cheap) * operations
            aim = min(goal, max(ideal, _FINEST)) if is_cheap else goal
            values, round_lower, spent = bound(dynamics, grids, values, aim, left)
            lower, states = max(lower, round_lower), joint_states(grids)
            costs = walks.costs(values, walks.systems_for(dynamics, _GLANCE), rng)
            samples = int(np.clip(_SHARE_FOR_SAMPLES * operations / _sampling(values), *_SAMPLES))
            spent_looking = _ROUND + _GLANCE * values.operations + samples * _sampling(values)
            left -= spent + spent_looking
            cost, error = costs.mean(), costs.std() / math.sqrt(len(costs))
            advance(1, f"{lower:,.6g} to about {cost:,.6g}, {states:,} states")

            if cost + 2 * error - lower <= aim * lower:
                return Bracket(lower, values, values.grids, MET)
            rooms = {
                EFFORT: states * (left - spent_looking) / spent,
                MEMORY: min(free, most_memory()) / each,
                STATES: limits.current().states,
            }
            tightest = min(rooms, key=rooms.__getitem__)
            room = rooms[tightest]
            wanted = states * (_EARLY_GROWTH if states < _EARLY else _GROWTH)
            wanted = max(wanted, *(states * (1 + grids.count(each) / len(each)) for each in grids))
            if tightest == MEMORY:  # so that a shortage is noted
                limits.fits(min(wanted * each, most_memory()), free)
            if room < _LEAST_GROWTH * states:
                return Bracket(lower, values, values.grids, tightest)
            grids = refinement.refined(values, min(wanted, room), samples, rng)
            finer = joint_states(grids)
            if finer == states and room < wanted:
                return Bracket(lower, values, values.grids, tightest)
            if finer == states or max(map(len, grids)) > _MOST_POINTS:
                return Bracket(lower, values, values.grids, STALLED)


def excess(
    dynamics: StructureDynamics, grids: Sequence[Grid], goal: float, operations: float
) -> str:
    """How these grids are already beyond the limits, in words; empty if they are not."""
    states, actions = joint_states(grids), math.prod(dynamics.choices.sizes.tolist())
    if actions > _MOST_ACTIONS:
        cause = f"there are more than {_MOST_ACTIONS:,} joint actions"
    elif states > limits.current().states:
        cause = f"it has {states:,} states; {limits.how_to_raise('states')}"
    elif (
        needed := states * bytes_per_state(dynamics, grids, goal)
    ) > most_memory() or not limits.fits(needed):
        cause = f"it needs {needed / 1e9:.2g} GB; {limits.how_to_raise('gigabytes')}"
    elif sweep_operations(dynamics, grids) * expected_sweeps(dynamics) > operations:
        cause = f"it would take too long; {limits.how_to_raise('effort')}"
    else:
        return ""
    return f"even the coarsest grid does not fit: {cause}"


def has_room(dynamics: StructureDynamics, goal: float, operations: float) -> bool:
    """Whether grids can grow well beyond their corners, of which each age has its own."""
    if any(_ROOM * part.ages * part.levels > _MOST_POINTS for part in dynamics.components):
        return False
    if excess(dynamics, grids := corners(dynamics), goal, operations):
        return False
    by_work = operations / (sweep_operations(dynamics, grids) * expected_sweeps(dynamics))
    by_memory = most_memory() / (joint_states(grids) * bytes_per_state(dynamics, grids, goal))
    return min(by_work, by_memory) >= _ROOM ** len(grids)


def _sampling(values: GridValues) -> float:
    """The operations that one more residual of each component takes, with its part of the walk."""
    return (len(values.grids) + 2) * values.operations / 2
