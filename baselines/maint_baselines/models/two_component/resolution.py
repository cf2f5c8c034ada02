"""How truly a grid states a component's wear, and how many levels would do.

From a bin's midpoint, a grid rounds the growth over each wait to a whole number of bins. Growth
under half a bin is lost and growth just over it is doubled, at every inspection anew. So the
rounding does not average out: it changes how fast the component ages, and how evenly.

A grid's misstatement is the largest, over components and waits, of three errors: that of the mean
growth, relative to it; that of the wear's deviation over a life; and half a bin. The last two are
shares of the threshold.
"""

import math
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import special

from maint_envs.base import Floats
from maint_envs.models.two_component import MAX_CELLS, Component, TwoComponentDynamics

SOUND = 0.02  # the misstatement that advice, and a grid that we choose, keep within
_RUNGS_PER_DOUBLING = 6
_NEGLIGIBLE = 1e-3  # of the least possible cost
_TOO_MANY = int(MAX_CELLS**0.5) + 1  # more levels than any problem may have

Levels = tuple[int, ...]  # one for each component


class Resolution:
    """Judges grids for one problem. It passes over a component that costs next to nothing."""

    def __init__(self, dynamics: TwoComponentDynamics) -> None:
        self._dynamics, self._waits = dynamics, dynamics.waits
        self._judged = {
            index: dynamics.parts[index] for index in range(2) if _has_a_bearing(dynamics, index)
        }
        self.most_levels = int((MAX_CELLS / len(self._waits)) ** 0.5)

    def misstatement(self, levels: Levels) -> Floats:
        """(waits,) for the worse component: roughly the relative error that a cost can have."""
        worst = np.zeros(len(self._waits))
        for errors in self._roundings(levels).values():
            worst = np.maximum(worst, errors.misstatement)
        return worst

    def mean_misstatement(self, levels: Levels, time_shares: Floats) -> float:
        """Of the pace or the scatter, under a policy that spends `time_shares` (waits,)."""
        worst = 0.0
        for errors in self._roundings(levels).values():
            pace, scatter = np.abs(errors.pace) @ time_shares, errors.scatter @ time_shares
            worst = max(worst, float(pace), float(scatter))
        return worst

    def needed(self, fewest: Levels, tolerance: float = SOUND, skipped: int = 0) -> Levels:
        """The levels, from `fewest` up, that state all waits but the `skipped` shortest."""
        levels = list(fewest)
        for index, part in self._judged.items():
            levels[index] = _levels_needed(part, self._waits[skipped:], fewest[index], tolerance)
        return tuple(levels)

    def cause(self, levels: Levels) -> str:
        """What a grid does to the wear, and the levels that would do."""
        roundings = self._roundings(levels)
        worst = max(roundings, key=lambda index: roundings[index].misstatement.max())
        fault = _describe(self._dynamics.component_names[worst], roundings[worst], self._waits)
        grid = "reference grid" if self._dynamics.problem.levels == "continuous" else "grid"
        return (
            f"the {grid} is too coarse, so its costs are not those of the gamma process: "
            f"{fault}; {self._advice(levels)}"
        )

    def _advice(self, levels: Levels) -> str:
        dynamics, needed = self._dynamics, self.needed(levels)
        continuous, most = dynamics.problem.levels == "continuous", max(needed)
        if most > self.most_levels:
            amount = f"over {most - 1}" if most == _TOO_MANY else most
            other = "" if continuous else ', or set `levels` to "continuous" and simulate'
            return (
                f"it needs {amount} levels, but `max_steps` leaves room for {self.most_levels}: "
                f"lengthen `inspection_step` and lower `max_steps`{other}"
            )
        if continuous:
            return f"set `reference_levels` to at least {most}"
        if min(needed) == most and all(part.levels is None for part in dynamics.parts):
            return f"set `levels` to at least {most}"
        return "set " + " and ".join(
            f"`components.{name}.levels` to at least {enough}"
            for name, count, enough in zip(dynamics.component_names, levels, needed, strict=True)
            if count < enough
        )

    def _roundings(self, levels: Levels) -> "dict[int, _Rounding]":
        return {
            index: _rounding(part, self._waits, levels[index])
            for index, part in self._judged.items()
        }


def _has_a_bearing(dynamics: TwoComponentDynamics, index: int) -> bool:
    """Whether the most that a component need cost is more than negligible beside the rest."""
    problem, longest = dynamics.problem, dynamics.waits[-1]
    part, other = dynamics.parts[index], dynamics.parts[1 - index]
    # A mean life lies between the times in which the mean wear reaches the threshold and
    # passes it by one `scale`.
    shortest_life = part.threshold / part.wear.scale / part.wear.shape
    longest_life = (other.threshold / other.wear.scale + 1) / other.wear.shape
    failure = problem.setup_cost + part.corrective_cost + problem.downtime_cost * longest
    renewal = problem.setup_cost + min(other.preventive_cost, other.corrective_cost)
    rest = problem.inspection_cost / longest + renewal / (longest_life + longest)
    return bool(failure / shortest_life > _NEGLIGIBLE * rest)


class _Rounding(NamedTuple):
    """What a grid does to wear. The arrays are (waits,)."""

    pace: Floats  # the mean growth on the grid over the true mean, less 1
    scatter: Floats  # the error in the wear's deviation over a life, as a share of the threshold
    offset: float  # how far a midpoint can be from the true wear, as a share of the threshold

    @property
    def misstatement(self) -> Floats:
        """The worst of the three."""
        return np.maximum(np.maximum(np.abs(self.pace), self.scatter), self.offset)


def _rounding(part: Component, waits: Floats, levels: int) -> _Rounding:
    """From the first two moments of the growth, in thresholds and counted up to one."""
    bins, span = levels - 2, part.threshold / part.wear.scale
    shapes = part.wear.shape * waits
    beyond = special.gammaincc(shapes, span)
    mean = shapes / span * special.gammainc(shapes + 1, span) + beyond
    square = shapes / span * (shapes + 1) / span * special.gammainc(shapes + 2, span) + beyond

    moved = np.arange(1, bins + 1)
    at_least = special.gammaincc(shapes[:, None], (moved - 0.5) / bins * span)  # (wait, moved)
    grid_mean, grid_square = at_least.sum(axis=1) / bins, at_least @ (2 * moved - 1) / bins**2

    deviation = np.sqrt(np.maximum(square - mean**2, 0))
    grid_deviation = np.sqrt(np.maximum(grid_square - grid_mean**2, 0))
    scatter = np.abs(grid_deviation - deviation) / np.sqrt(mean)  # a life has 1 / mean waits
    return _Rounding(grid_mean / mean - 1, scatter, 0.5 / bins)


def _levels_needed(part: Component, waits: Floats, fewest: int, tolerance: float) -> int:
    """The levels, from `fewest` up, that state every wait within `tolerance`; or _TOO_MANY.

    A coarse grid can be right by luck, when the growth is near a whole number of bins. So grids
    up to twice as fine must pass as well.
    """
    bins = max(fewest - 2, math.ceil(0.5 / tolerance))
    ladder = (2 + round(bins * 2 ** (rung / _RUNGS_PER_DOUBLING)) for rung in count())
    passed: list[int] = []
    while len(passed) <= _RUNGS_PER_DOUBLING:
        levels = next(ladder)
        if not passed and levels >= _TOO_MANY:
            return _TOO_MANY
        # The shortest wait is the likeliest to fail, and by itself is quick to check.
        checks = (_rounding(part, some, levels).misstatement.max() for some in (waits[:1], waits))
        passed = [*passed, levels] if all(check <= tolerance for check in checks) else []
    return passed[0]


def _describe(name: str, errors: _Rounding, waits: Floats) -> str:
    """The worst that a grid does to a component, in words."""
    worst = int(errors.misstatement.argmax())
    pace, scatter = errors.pace[worst], errors.scatter[worst]
    if errors.offset > max(abs(pace), scatter):
        return f"it places the wear of {name} only to within {errors.offset:.0%} of its threshold"
    inspected = f"inspected every {waits[worst]:g}, {name} wears"
    if abs(pace) >= scatter:
        return f"{inspected} {abs(pace):.0%} too {'fast' if pace > 0 else 'slowly'}"
    return f"{inspected} with a scatter that is off by {scatter:.0%} of its threshold"
