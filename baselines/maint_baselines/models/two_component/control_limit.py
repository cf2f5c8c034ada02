"""The control-limit rule, from a user's parameters or with the best.

A setting is (steps, limit 1, limit 2, opportunistic limit 1, opportunistic limit 2), with the
limits counted in the bins of a grid: no other limit makes a different policy on that grid.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np

from maint_baselines.constrained.usage import ranked_cost
from maint_baselines.exact.chain import Chain
from maint_baselines.exact.tally import tally
from maint_baselines.models.two_component.grids import ROUGH, Grids
from maint_baselines.models.two_component.resolution import Levels
from maint_baselines.parameters import Parameters, on_step, shown, shown_by_component
from maint_baselines.search import Search, Setting, spread
from maint_baselines.simulation import Rollouts
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.core import table_of
from maint_envs.models.two_component import GridDynamics, TwoComponentDynamics

_ROUGH_LEVELS = 22, 22
_SEARCH_LEVELS = 82, 82  # on continuous wear; finer limits gain about 0.01%

_STEPS = 0  # the axis
_MARGINS = 0.0, 2.0  # standard deviations of one wait's growth that a first guess leaves room for
_GUESSES_FOLLOWED = 2


@dataclass
class ControlLimit:
    """Inspect at a fixed period. Once a part's wear passes its limit, replace it, and the other
    too if that has passed its lower, opportunistic limit. Limits are shares of the threshold.
    """

    dynamics: TwoComponentDynamics = field(repr=False)
    steps: int
    limit1: float
    limit2: float
    opportunity1: float
    opportunity2: float

    def __call__(self, observations: Array, masks: Array) -> Ints:
        worn, failed = np.split(observations, 2, axis=1)
        due = (worn > [self.limit1, self.limit2]) | (failed > 0)
        due |= due.any(axis=1, keepdims=True) & (worn > [self.opportunity1, self.opportunity2])
        portfolio = due @ [1, 2]
        return portfolio * len(self.dynamics.waits) + self.steps - 1

    @property
    def detail(self) -> str:
        return (
            f"every {self.dynamics.waits[self.steps - 1]:g}, limits {self.limit1:.4g} and "
            f"{self.limit2:.4g}, opportunistic {self.opportunity1:.4g} and {self.opportunity2:.4g}"
        )

    @property
    def parameters(self) -> dict[str, Any]:
        names, thresholds = self.dynamics.component_names, self.dynamics.thresholds
        opportunities = thresholds * [self.opportunity1, self.opportunity2]
        return {
            "period": shown(self.dynamics.waits[self.steps - 1]),
            "limits": shown_by_component(names, thresholds * [self.limit1, self.limit2]),
            "opportunistic": shown_by_component(names, opportunities),
        }


def best(grids: Grids) -> Policy:
    """The rule with its best parameters. This chooses the grids on which they are sought."""
    resolution, fine, skipped = grids.resolution, grids.levels, 0
    if grids.continuous:
        fine = _lesser(fine, resolution.needed(_SEARCH_LEVELS))
        # A wait at which even this grid freezes the wear would look cheap, and is not.
        misstated = np.flatnonzero(resolution.misstatement(fine)[:-1] > ROUGH)
        skipped = int(misstated.max(initial=-1)) + 1
    rough = _lesser(fine, resolution.needed(_ROUGH_LEVELS, ROUGH, skipped))
    fine_grid = grids.with_levels(fine) if grids.continuous else grids.reference
    rough_grid = fine_grid if rough == fine else grids.with_levels(rough)
    steps = range(1 + skipped, 1 + len(grids.dynamics.waits))
    return _search(grids.dynamics, rough_grid, fine_grid, steps)


def _lesser(first: Levels, second: Levels) -> Levels:
    return tuple(map(min, first, second))


def from_parameters(dynamics: TwoComponentDynamics, parameters: Parameters) -> ControlLimit:
    """The rule with a period in units of time, and limits in units of wear."""
    step = dynamics.problem.inspection_step
    period = parameters.number("period", step, dynamics.waits[-1])
    steps = parameters.whole_steps("period", period, step, "inspection_step")
    limits, opportunities = (
        _shares(dynamics, parameters, name) for name in ("limits", "opportunistic")
    )
    return ControlLimit(dynamics, steps, *limits.tolist(), *opportunities.tolist())


def _shares(dynamics: TwoComponentDynamics, parameters: Parameters, name: str) -> Floats:
    """(2,) limits as shares of the thresholds. On a grid, each is the nearest edge of a bin."""
    thresholds = dynamics.thresholds
    wear = np.minimum(parameters.numbers(name, 0, thresholds, never=True), thresholds)
    if not isinstance(dynamics, GridDynamics):
        return wear / thresholds
    bins = _bins(dynamics)[:2]
    in_bins = wear / thresholds * bins
    shares = np.floor(in_bins + 0.5 + 1e-9) / bins  # a bin's middle must be past the limit
    for part, component in enumerate(dynamics.component_names):
        if not on_step(in_bins[part]):
            cause = f"wear is seen in bins of {thresholds[part] / bins[part]:.6g}"
            used = shares[part] * thresholds[part]
            parameters.warn_moved(f"{name}.{component}", wear[part], used, cause)
    return shares


def _search(
    dynamics: TwoComponentDynamics, rough: GridDynamics, fine: GridDynamics, steps: range
) -> ControlLimit:
    """Search widely on the `rough` grid, then end at a local optimum of the `fine` one."""
    with _searching(rough, steps) as search:
        guesses = (search.cheapest(_guesses(rough, wait)) for wait in spread(steps))
        starts = list(islice(search.ranked(guesses), _GUESSES_FOLLOWED))
        setting = search.cheapest(search.descend(start) for start in starts)
        setting = search.optimise(setting, partial(_leaps, search))
    if fine is not rough:
        limits = np.array(setting[1:]) * _bins(fine) / _bins(rough)
        with _searching(fine, steps) as search:
            start = (setting[_STEPS], *np.rint(limits).astype(int).tolist())
            setting = search.descend(start, _paired_moves)
    return _rule(dynamics, _bins(fine), setting)


def _searching(grid: GridDynamics, steps: range) -> AbstractContextManager[Search]:
    bins = _bins(grid)

    def cost(setting: Setting) -> float:
        rule = _rule(grid, bins, setting)
        try:
            return ranked_cost(grid, rule, tally(Chain(table_of(grid), rule), None), Rollouts())
        except ArithmeticError:  # wear that the grid has frozen has no long run
            return np.inf

    axes = [steps, *(range(count + 1) for count in bins)]
    return Search(cost, axes, _canonical).reporting("control-limit")


def _bins(grid: GridDynamics) -> Ints:
    """For each of the four limits, the bins of its component."""
    return np.tile(np.array(grid.state_sizes) - 2, 2)


def _rule(dynamics: TwoComponentDynamics, bins: Ints, setting: Setting) -> ControlLimit:
    return ControlLimit(dynamics, setting[_STEPS], *(np.array(setting[1:]) / bins).tolist())


def _canonical(setting: Setting) -> Setting:
    """An opportunistic limit above the part's own limit adds nothing."""
    steps, limit1, limit2, opportunity1, opportunity2 = setting
    return steps, limit1, limit2, min(opportunity1, limit1), min(opportunity2, limit2)


def _guesses(grid: GridDynamics, steps: int) -> Iterator[Setting]:
    """Limits that leave room for one more wait's growth."""
    shapes = np.array([part.wear.shape for part in grid.parts]) * grid.waits[steps - 1]
    scales = np.array([part.wear.scale / part.threshold for part in grid.parts])
    for margin in _MARGINS:
        limits = np.maximum(1 - (shapes + margin * np.sqrt(shapes)) * scales, 0)
        # The offset keeps round figures away from where rounding noise would pick the bin.
        edges = np.floor(np.r_[limits, 0.6 * limits] * _bins(grid) + 0.501)
        yield (steps, *edges.astype(int).tolist())


def _paired_moves(setting: Setting) -> Iterator[Setting]:
    """Both limits of one part, or the like limits of both parts, by one bin."""
    for step, pair in product((-1, 1), ((1, 3), (2, 4), (1, 2), (3, 4))):
        yield tuple(value + step * (axis in pair) for axis, value in enumerate(setting))


def _leaps(search: Search, setting: Setting) -> Iterator[Setting]:
    """A longer wait pays only with lower limits, so each neighbouring wait gets its own."""
    yield from _paired_moves(setting)
    for steps in (setting[_STEPS] - 1, setting[_STEPS] + 1):
        if steps in search.axes[_STEPS]:
            yield search.descend((steps, *setting[1:]), fixed=_STEPS)
