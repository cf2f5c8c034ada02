"""The bracket of a few ageing components, from grids that differ by stage.

Coarse grids, whose values are all kept, make the reference. The bound needs only two stages at a
time, so it is found on finer ones.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from maint_baselines.models.structure import backup, narrowing, plans, walks
from maint_baselines.models.structure.backup import Backup
from maint_baselines.models.structure.bound import shrunk, unit_of, value_type
from maint_baselines.models.structure.grid import alike, joint_states, shared_out
from maint_baselines.models.structure.multisets import Layout
from maint_baselines.models.structure.narrowing import Bracket
from maint_baselines.models.structure.thinning import Guide, StageGrid, estimating, stage_grids
from maint_baselines.models.structure.values import GridValues
from maint_baselines.search import Search
from maint_envs import limits
from maint_envs.base import Floats, progress
from maint_envs.models.structure import StructureDynamics

_MOST_COMPONENTS = 5  # a look ahead takes about ten times as long with each
_FEWEST_POINTS, _TRIAL_POINTS, _MOST_POINTS = 20, 80, 1000  # of a grid, at effort 1
_TRIAL_STATES, _KEPT_STATES = 3e5, 2e8  # of one stage; and of all the reference's stages
_SHARE_FOR_REFERENCE = 0.15  # of the budget
_TERMS = 6  # of a mixture, about
_OCTAVE_STEP = 0.75
_GLANCE = 6000  # decisions from which the gap is estimated
_SEED = 2**41

Grids = Sequence[Sequence[StageGrid]]  # by stage, and then by component


def excess(dynamics: StructureDynamics, budget: float) -> str:
    """Why no such grids fit, in words; empty if they do."""
    if len(dynamics.components) > _MOST_COMPONENTS:
        return f"grids by age serve up to {_MOST_COMPONENTS} components"
    points, tightest = _Sizes(dynamics).most(_SHARE_FOR_REFERENCE * budget, is_kept=True)
    if points >= _FEWEST_POINTS:
        return ""
    key = "gigabytes" if tightest == narrowing.MEMORY else tightest
    return f"even the coarsest grids by age do not fit; {limits.how_to_raise(key)}"


def narrow(dynamics: StructureDynamics, goal: float, budget: float) -> Bracket:
    """As `narrowing.narrow`."""
    sizes = _Sizes(dynamics)
    points, _ = sizes.most(_SHARE_FOR_REFERENCE * budget, is_kept=True)
    octave, losses = _trials(dynamics, min(points, sizes.within(_TRIAL_STATES), _TRIAL_POINTS))
    # A stage loses about 1 / points, and takes points ** components of work.
    shares = (losses / (losses.max() or 1)) ** (1 / (len(dynamics.components) + 1))
    sizes = _Sizes(dynamics, shares)

    points, _ = sizes.most(_SHARE_FOR_REFERENCE * budget, is_kept=True)
    grids, _ = _grids(dynamics, octave, sizes.by_stage(points))
    lower, values = _lower(dynamics, grids), reference_values(dynamics, grids)
    costs = walks.costs(values, walks.systems_for(dynamics, _GLANCE), np.random.default_rng(_SEED))
    gap = costs.mean() + 2 * costs.std() / math.sqrt(len(costs)) - lower
    if gap <= goal * lower:
        return Bracket(lower, values, values.grids, narrowing.MET)
    if all(len(grid) < points for stage in grids for grid in stage):
        return Bracket(lower, values, values.grids, narrowing.STALLED)

    finest, stop = sizes.most(budget, is_kept=False)
    if 2 * points * gap < finest * goal * lower:  # the gap falls about as 1 / points
        finest, stop = math.ceil(2 * points * gap / (goal * lower)), narrowing.MET
    grids, _ = _grids(dynamics, octave, sizes.by_stage(finest))
    return Bracket(max(lower, _lower(dynamics, grids)), values, max(grids, key=joint_states), stop)


class _Sizes:
    """How many points the grids may have, if each stage gets a share of the most."""

    def __init__(self, dynamics: StructureDynamics, shares: Floats | None = None) -> None:
        self._dynamics, self._members = dynamics, list(map(len, alike(dynamics)))
        self._parts = [dynamics.components[run[0]] for run in alike(dynamics)]
        self._shares = np.ones(dynamics.problem.horizon or 0) if shares is None else shares

    def by_stage(self, points: int) -> list[int]:
        return np.maximum(points * self._shares, min(points, _FEWEST_POINTS)).astype(int).tolist()

    def within(self, states: float) -> int:
        return bisect(range(1, _MOST_POINTS), states, key=lambda points: self._layout(points).size)

    def most(self, operations: float, is_kept: bool) -> tuple[int, str]:
        """The points of the largest grid, and the limit that allows no more."""
        dynamics, parts, free = self._dynamics, self._parts, limits.memory()
        effort, terms = limits.current().effort, [_TERMS] * len(parts)

        def broken(points: int) -> str:
            largest, layouts = self._layout(points), [*map(self._layout, self.by_stage(points))]
            kept = sum(layout.size for layout in layouts) if is_kept else largest.size
            needed = 4 * (kept + largest.size * backup.work_arrays(dynamics, parts, largest))
            work = sum(backup.operations(dynamics, parts, layout, terms) for layout in layouts)
            if work > operations or points > _MOST_POINTS * math.sqrt(effort) * (
                0.35 if is_kept else 1
            ):
                return narrowing.EFFORT
            if largest.size > limits.current().states:
                return narrowing.STATES
            if needed > narrowing.most_memory() or (is_kept and kept > _KEPT_STATES * effort):
                return narrowing.MEMORY
            return "" if limits.fits(needed, free) else narrowing.MEMORY

        points = bisect(range(1, 100 * _MOST_POINTS), False, key=lambda n: bool(broken(n)))
        return points, broken(points + 1)

    def _layout(self, points: int) -> Layout:
        return Layout([points] * len(self._members), self._members)


def _trials(dynamics: StructureDynamics, points: int) -> tuple[float, Floats]:
    """The octave of prices whose small grids give the best bound, and their losses by stage."""

    @cache
    def trial(steps: int) -> tuple[float, Floats]:
        grids, losses = _grids(dynamics, steps * _OCTAVE_STEP, [points] * dynamics.problem.horizon)
        return _lower(dynamics, grids), losses

    steps = range(math.ceil(plans.OCTAVES[0] / _OCTAVE_STEP), 1)
    with Search(lambda setting: -trial(*setting)[0], [steps]).reporting("the grids") as search:
        (best,) = search.descend((-4,))
    return best * _OCTAVE_STEP, trial(best)[1]


def _grids(
    dynamics: StructureDynamics, octave: float, points: Sequence[int]
) -> tuple[Grids, Floats]:
    """With so many points by stage; and (stages,) what their thinning lost."""
    thinned = [stage_grids(Guide(own, octave), points) for own in plans.plans_of(dynamics)]
    by_kind, losses = zip(*thinned, strict=True)
    return by_component(dynamics, by_kind), np.sum(losses, axis=0)


def by_component(dynamics: StructureDynamics, by_kind: Sequence[Sequence[StageGrid]]) -> Grids:
    """From each kind's grids by stage. Only components that may swap places share an object."""
    by_part = {kind.part: grids for kind, grids in zip(dynamics.kinds, by_kind, strict=True)}
    runs = [map(replace, by_part[dynamics.components[run[0]]]) for run in alike(dynamics)]
    return [shared_out(dynamics, stage) for stage in zip(*runs, strict=True)]


def _lower(dynamics: StructureDynamics, grids: Grids) -> float:
    values, rounding = _backward(dynamics, grids, is_kept=False)
    return values.at_start * (1 - rounding)


def reference_values(dynamics: StructureDynamics, grids: Grids) -> GridValues:
    return _backward(dynamics, as_estimating(grids), is_kept=True)[0]


def as_estimating(grids: Grids) -> Grids:
    estimates = cache(estimating)
    return [list(map(estimates, stage)) for stage in grids]


def _backward(dynamics: StructureDynamics, grids: Grids, is_kept: bool) -> tuple[GridValues, float]:
    """The values of all stages or of the first; and the first one's rounding."""
    largest, unit = max(grids, key=joint_states), unit_of(dynamics)
    dtype = value_type(dynamics, joint_states(largest), 1.0)
    stages, sizes = [np.zeros(1, dtype)], list(map(joint_states, grids[:-1]))
    with progress("Solving the grids by age", sum(sizes)) as advance:
        for stage in reversed(range(len(sizes))):
            backed_up = Backup(dynamics, grids[stage], grids[stage + 1], unit, dtype)
            stages = [
                shrunk(backed_up(stages[0]), rounding := backed_up.rounding),
                *stages * is_kept,
            ]
            del backed_up  # to make room for the next
            advance(sizes[stage])
    return GridValues(dynamics, largest, stages, unit, by_stage=grids), rounding
