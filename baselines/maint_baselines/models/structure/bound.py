"""A proven lower bound from a product of grids.

The optimal cost is a minimum of functions that are linear in each component's belief, so it is
concave in each. Replacing a posterior by a mixture of grid points can therefore only lower it, and
the optimum of that finite process is a bound. No cost is negative, so a backup that is shrunk by
its own rounding error keeps values below the optimum if they were below it before.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maint_baselines.models.structure.backup import Backup
from maint_baselines.models.structure.grid import Grid
from maint_baselines.models.structure.values import GridValues
from maint_envs.base import Array, Floats
from maint_envs.models.structure import StructureDynamics

_SINGLE_FROM = 2**17  # states from which float32 is worth its rounding
_SINGLE_LOSS = 5e-6  # the share of the bound that its rounding takes in each backup
_UNSOLVED = 0.02  # the share of the goal that stopping the backups may take
_DAMPING = 0.8  # the share of a backup that is taken under the average criterion, to break cycles
_TRIMMED = 2e-10  # the most by which a mixture's weights fall short of 1
_MOST_SWEEPS = 20_000


class Bound(NamedTuple):
    values: GridValues
    lower: float
    operations: float  # that it took


def decisions_that_count(dynamics: StructureDynamics) -> float:
    """The horizon, or the sum of the discount factors if that is less."""
    discounted = 1 / (1 - dynamics.step_discount) if dynamics.step_discount < 1 else math.inf
    return min(discounted, dynamics.problem.horizon or math.inf)


def total_weight(dynamics: StructureDynamics) -> float:
    """What the criterion makes of a cost of 1 at every decision."""
    discount, horizon = dynamics.step_discount, dynamics.problem.horizon
    if discount == 1:
        return horizon or 1 / dynamics.problem.interval
    return (1 - (discount**horizon if horizon else 0)) / (1 - discount)


def expected_sweeps(dynamics: StructureDynamics) -> float:
    return dynamics.problem.horizon or min(5 * decisions_that_count(dynamics), 200)


def bytes_per_state(dynamics: StructureDynamics, goal: float) -> float:
    """Of a large grid: every stage, a backup's work, and the earlier round's values."""
    arrays = (dynamics.problem.horizon or 3) + 4 + int(dynamics.choices.sizes[-1])
    return arrays * _value_type(dynamics, math.inf, goal).itemsize


def _value_type(dynamics: StructureDynamics, states: float, goal: float) -> np.dtype[np.floating]:
    single = states >= _SINGLE_FROM and decisions_that_count(dynamics) * _SINGLE_LOSS <= goal / 3
    return np.dtype(np.float32 if single else np.float64)


def bound(
    dynamics: StructureDynamics,
    grids: Sequence[Grid],
    earlier: GridValues | None,
    goal: float,
    budget: float,
) -> Bound:
    """Solve the finite process well enough for a relative gap of `goal`.

    Without a horizon it goes on from `earlier`, for at most `budget` operations.
    """
    precision = _UNSOLVED * goal
    unit, gain = _unit(dynamics), 0.0
    backup = Backup(dynamics, grids, unit, _value_type(dynamics, math.prod(map(len, grids)), goal))
    if dynamics.problem.horizon:
        stages = _backward(backup, dynamics.problem.horizon)
        lower, sweeps = _at_start(grids, stages[0]), dynamics.problem.horizon
    else:
        values = np.zeros(backup.shape) if earlier is None else _carried_over(earlier, grids)
        values = _shrunk(values.astype(backup.dtype), backup.rounding)
        most_sweeps = int(np.clip(budget / backup.operations, 1, _MOST_SWEEPS))
        if dynamics.step_discount < 1:
            values, sweeps = _discounted(backup, grids, values, dynamics, precision, most_sweeps)
            lower = _at_start(grids, values)
        else:
            values, gain, sweeps = _average(backup, values, precision, most_sweeps)
            lower = gain / dynamics.problem.interval
        stages = values[None]
    values_on_grid = GridValues(dynamics, grids, stages, unit, unit * gain)
    return Bound(values_on_grid, unit * lower * (1 - backup.rounding), sweeps * backup.operations)


def _backward(backup: Backup, horizon: int) -> Array:
    stages = np.zeros((horizon + 1, *backup.shape), backup.dtype)
    for stage in reversed(range(horizon)):
        _shrunk(backup(stages[stage + 1], out=stages[stage]), backup.rounding)
    return stages


def _discounted(
    backup: Backup,
    grids: Sequence[Grid],
    values: Array,
    dynamics: StructureDynamics,
    precision: float,
    most_sweeps: int,
) -> tuple[Array, int]:
    """Value iteration from below. A rise that all states share goes on for ever, and is added."""
    discount = dynamics.step_discount * (1 - _TRIMMED * len(grids))
    fewest = min(2 * decisions_that_count(dynamics), 10)  # for new points to tell their neighbours
    for sweep in range(1, most_sweeps + 1):
        backed_up = _shrunk(backup(values), backup.rounding)
        rises = np.subtract(backed_up, values, out=values)
        shared = max(float(rises.min()), 0.0)
        # The start may not yet feel what is rising elsewhere.
        typical = max(_at_start(grids, rises), float(rises.mean(dtype=float)))
        to_come = (typical - shared) * decisions_that_count(dynamics)
        values = backed_up
        if shared:
            values += shared * discount / (1 - discount)
            _shrunk(values, 4 * np.finfo(backup.dtype).eps.item())
        negligible = max(precision, backup.rounding) * _at_start(grids, values)
        if sweep >= fewest and to_come <= negligible:
            break
    return values, sweep


def _average(
    backup: Backup, values: Array, precision: float, most_sweeps: int
) -> tuple[Array, float, int]:
    """Relative value iteration. The least rise in a backup is at most the cost of a decision."""
    gain = 0.0
    for sweep in range(1, most_sweeps + 1):  # noqa: B007
        backed_up = backup(values)
        slack = (backup.rounding + _TRIMMED * len(backup.shape)) * float(backed_up.max())
        rises = np.subtract(backed_up, values, out=backed_up)
        gain = max(gain, float(rises.min()) - slack)
        if np.ptp(rises) <= max(precision * gain, slack):
            break
        values += _DAMPING * rises
        values -= values.min()
    return values, gain, sweep


def _unit(dynamics: StructureDynamics) -> float:
    """A power of 2 near the dearest cost, so that float32 holds any unit of money."""
    problem = dynamics.problem
    dearest = max(part.costs.max() for part in dynamics.components)
    return 2.0 ** math.frexp(max(dearest, problem.outage_cost, problem.setup_cost))[1]


def _shrunk(values: Array, share: float) -> Array:
    values *= 1 - share - 2 * np.finfo(values.dtype).eps.item()
    return values


def _at_start(grids: Sequence[Grid], values: Array) -> float:
    starts = [grid.start for grid in grids]
    mean: Floats = values[np.ix_(*map(np.flatnonzero, starts))].astype(float)
    for start in reversed(starts):
        mean = mean @ start[start > 0]
    return float(mean)


def _carried_over(earlier: GridValues, grids: Sequence[Grid]) -> Array:
    """The earlier values at the new grids' points."""
    values = earlier.stages[0]
    for old, new in zip(earlier.grids, grids, strict=True):
        # Each product moves the first axis to the end, so the last one restores their order.
        interpolation = old.weights(new.points).T.astype(values.dtype)
        values = values.reshape(len(old), -1).T @ interpolation
        _shrunk(values, (old.component.levels + 2) * np.finfo(values.dtype).eps.item())
    return values.reshape([len(grid) for grid in grids])
