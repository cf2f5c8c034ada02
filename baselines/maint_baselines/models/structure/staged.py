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
from maint_baselines.models.structure.thinning import Guide, StageGrid, best_octave, stage_grids
from maint_baselines.models.structure.values import GridValues
from maint_envs import limits
from maint_envs.base import Floats, progress
from maint_envs.models.structure import StructureDynamics

_MOST_COMPONENTS = 5  # a look ahead takes about ten times as long with each
_FEWEST_POINTS, _TRIAL_POINTS, _MOST_POINTS = 20, 80, 1050  # of a grid, at effort 1
_TRIAL_STATES, _KEPT_STATES = 3e5, 2e8  # of one stage; and of all the reference's stages
_SHARE_FOR_REFERENCE, _SHARE_FOR_BOUND = 0.12, 2.3  # of the budget
_KEPT_POINTS = 0.3  # the reference's, as a share of the most
_STAGES = 30  # of all kinds, up to which grids may have the most points
_TERMS = 6  # of a mixture, about
_NEEDED = 0.82  # the share of a bound's sums that each further alike component leaves, about
_LEAST_LOSS = 0.04  # of a stage, as a share of the greatest; a coarser one would lure the bound
_ABOVE = 0.75  # octaves, from the trial's grids to the reference's; the bound's lie halfway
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
    few = min(points, sizes.within(_TRIAL_STATES), _TRIAL_POINTS)
    trial = cache(lambda octave: _grids(dynamics, octave, sizes.by_stage(few)))
    trial_lower = cache(lambda octave: _lower(dynamics, trial(octave)[0]))
    octave = best_octave(trial_lower)
    (grids, losses), lower = trial(octave), trial_lower(octave)
    # A stage loses about 1 / points, and takes points ** components of work.
    losses = np.maximum(losses / (losses.max() or 1), _LEAST_LOSS)
    sizes = _Sizes(dynamics, losses ** (1 / (len(dynamics.components) + 1)))

    # A policy needs its points where it goes, and a bound where it is tempted to do less.
    points, _ = sizes.most(_SHARE_FOR_REFERENCE * budget, is_kept=True)
    estimating, _ = _grids(dynamics, octave + _ABOVE, sizes.by_stage(points), proves=False)
    values, _ = _backward(dynamics, estimating, is_kept=True)
    costs = walks.costs(values, walks.systems_for(dynamics, _GLANCE), np.random.default_rng(_SEED))
    gap = costs.mean() + 2 * costs.std() / math.sqrt(len(costs)) - lower

    finest, stop = sizes.most(_SHARE_FOR_BOUND * budget, is_kept=False)
    if gap <= goal * lower:
        stop = narrowing.MET
    elif all(len(grid) < few for stage in grids for grid in stage):
        stop = narrowing.STALLED
    else:
        if 2 * few * gap < finest * goal * lower:  # the gap falls about as 1 / points
            finest, stop = math.ceil(2 * few * gap / (goal * lower)), narrowing.MET
        grids, _ = _grids(dynamics, octave + _ABOVE / 2, sizes.by_stage(finest))
        lower = max(lower, _lower(dynamics, grids))
    return Bracket(lower, values, max(grids, key=joint_states), stop)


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
        operations /= 1 if is_kept else _NEEDED ** (len(dynamics.components) - len(parts))
        # Thinning a grid takes about points ** 2 of work.
        share = min(_STAGES / (len(self._shares) * len(dynamics.kinds)), 1)
        thinnable = _MOST_POINTS * math.sqrt(effort * share) * (_KEPT_POINTS if is_kept else 1)

        def broken(points: int) -> str:
            largest, layouts = self._layout(points), [*map(self._layout, self.by_stage(points))]
            kept = sum(layout.size for layout in layouts) if is_kept else largest.size
            needed = 4 * (kept + largest.size * backup.work_arrays(dynamics, parts, largest))
            work = sum(backup.operations(dynamics, parts, layout, terms) for layout in layouts)
            if work > operations or points > max(thinnable, _FEWEST_POINTS):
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


def _grids(
    dynamics: StructureDynamics, octave: float, points: Sequence[int], proves: bool = True
) -> tuple[Grids, Floats]:
    """With so many points by stage; and (stages,) what their thinning lost."""
    guides = (Guide(own, octave, proves) for own in plans.plans_of(dynamics))
    by_part = {guide.plans.part: stage_grids(guide, points) for guide in guides}
    # Only components that may swap places share an object.
    runs = [map(replace, by_part[dynamics.components[run[0]]][0]) for run in alike(dynamics)]
    grids = [shared_out(dynamics, stage) for stage in zip(*runs, strict=True)]
    return grids, np.sum([losses for _, losses in by_part.values()], axis=0)


def _lower(dynamics: StructureDynamics, grids: Grids) -> float:
    values, rounding = _backward(dynamics, grids, is_kept=False)
    return values.at_start * (1 - rounding)


def _backward(dynamics: StructureDynamics, grids: Grids, is_kept: bool) -> tuple[GridValues, float]:
    """The values of all stages or of the first; and the first one's rounding."""
    largest, unit = max(grids, key=joint_states), unit_of(dynamics)
    dtype = value_type(dynamics, joint_states(largest), 1.0)
    stages, sizes = [np.zeros(1, dtype)], list(map(joint_states, grids[:-1]))
    with progress("Solving the grids by age", sum(sizes)) as advance:
        for stage in reversed(range(len(sizes))):
            backed_up = Backup(dynamics, grids[stage], grids[stage + 1], unit, dtype)
            rounding = backed_up.rounding
            stages = [shrunk(backed_up(stages[0]), rounding), *(stages if is_kept else ())]
            del backed_up  # to make room for the next
            advance(sizes[stage])
    return GridValues(dynamics, largest, stages, unit, by_stage=grids), rounding
