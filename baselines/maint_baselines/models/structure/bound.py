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

from maint_baselines.models.structure import backup as backups
from maint_baselines.models.structure.backup import Backup
from maint_baselines.models.structure.grid import Grid, joint_states, layout_of
from maint_baselines.models.structure.minimum import Minimum
from maint_baselines.models.structure.values import GridValues
from maint_envs.base import Array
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


def sweep_operations(dynamics: StructureDynamics, grids: Sequence[Grid]) -> float:
    """The multiplications in one backup."""
    kinds, layout = layout_of(grids)
    terms = [np.count_nonzero(grid.moves, axis=2).mean() for grid in kinds]
    return backups.operations(dynamics, [grid.component for grid in kinds], layout, terms)


def bytes_per_state(dynamics: StructureDynamics, grids: Sequence[Grid], goal: float) -> float:
    """Of a large grid: every stage, a backup's work, and the earlier round's values."""
    kinds, layout = layout_of(grids)
    work = backups.work_arrays(dynamics, [grid.component for grid in kinds], layout)
    arrays = (dynamics.problem.horizon or 3) + 2 + work
    return arrays * value_type(dynamics, math.inf, goal).itemsize


def value_type(dynamics: StructureDynamics, states: float, goal: float) -> np.dtype[np.floating]:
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
    unit, gain, operations = unit_of(dynamics), 0.0, sweep_operations(dynamics, grids)
    backup = Backup(dynamics, grids, grids, unit, value_type(dynamics, joint_states(grids), goal))
    stages = [np.zeros(backup.shape, backup.dtype)]
    if sweeps := dynamics.problem.horizon or 0:
        for _ in range(sweeps):
            stages.insert(0, shrunk(backup(stages[0]), backup.rounding))
    else:
        values = stages[0] if earlier is None else _carried_over(earlier, grids)
        values = shrunk(values.astype(backup.dtype), backup.rounding)
        most_sweeps = int(np.clip(budget / operations, 1, _MOST_SWEEPS))
        if dynamics.step_discount < 1:
            values, sweeps = _discounted(backup, grids, values, dynamics, precision, most_sweeps)
        else:
            values, gain, sweeps = _average(backup, len(grids), values, precision, most_sweeps)
        stages = [values]
    on_grid = GridValues(dynamics, grids, stages, unit, unit * gain)
    lower = on_grid.gain / dynamics.problem.interval if dynamics.is_average else on_grid.at_start
    return Bound(on_grid, lower * (1 - backup.rounding), sweeps * operations)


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

    def at_start(values: Array) -> float:
        return GridValues(dynamics, grids, [values], 1.0).at_start

    for sweep in range(1, most_sweeps + 1):
        backed_up = shrunk(backup(values), backup.rounding)
        rises = np.subtract(backed_up, values, out=values)
        shared = max(float(rises.min()), 0.0)
        # The start may not yet feel what is rising elsewhere.
        typical = max(at_start(rises), float(rises.mean(dtype=float)))
        to_come = (typical - shared) * decisions_that_count(dynamics)
        values = backed_up
        if shared:
            values += shared * discount / (1 - discount)
            shrunk(values, 4 * np.finfo(backup.dtype).eps.item())
        negligible = max(precision, backup.rounding) * at_start(values)
        if sweep >= fewest and to_come <= negligible:
            break
    return values, sweep


def _average(
    backup: Backup, components: int, values: Array, precision: float, most_sweeps: int
) -> tuple[Array, float, int]:
    """Relative value iteration. The least rise in a backup is at most the cost of a decision."""
    gain = 0.0
    for sweep in range(1, most_sweeps + 1):  # noqa: B007
        backed_up = backup(values)
        slack = (backup.rounding + _TRIMMED * components) * float(backed_up.max())
        rises = np.subtract(backed_up, values, out=backed_up)
        gain = max(gain, float(rises.min()) - slack)
        if np.ptp(rises) <= max(precision * gain, slack):
            break
        values += _DAMPING * rises
        values -= values.min()
    return values, gain, sweep


def unit_of(dynamics: StructureDynamics) -> float:
    """A power of 2 near the dearest cost, so that float32 holds any unit of money."""
    problem = dynamics.problem
    dearest = max(part.costs.max() for part in dynamics.components)
    dearest = max(dearest, problem.outage_cost, problem.setup_cost, problem.breakdown_cost)
    return 2.0 ** math.frexp(dearest)[1]


def shrunk(values: Array, share: float) -> Array:
    values *= 1 - share - 2 * np.finfo(values.dtype).eps.item()
    return values


def _carried_over(earlier: GridValues, grids: Sequence[Grid]) -> Array:
    """The earlier values at the new grids' points."""
    (kinds, layout), values = layout_of(grids), earlier.stages[0]
    pairs = zip(layout_of(earlier.grids)[0], kinds, strict=True)
    weights = [old.weights(new.points)[:, None] for old, new in pairs]
    costs = [np.zeros((len(grid), 1)) for grid in kinds]
    mean = Minimum(layout.members, costs, weights, 1.0, 0.0, values.dtype)
    return shrunk(mean(values), mean.roundings * np.finfo(values.dtype).eps.item())
