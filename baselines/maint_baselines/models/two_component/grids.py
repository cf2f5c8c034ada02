"""The grids that stand in for the continuous wear, and the refusal of one that cannot."""

import math
from functools import cached_property

import numpy as np

from maint_baselines.exact.chain import Chain
from maint_baselines.models.two_component.resolution import Levels, Resolution
from maint_baselines.solvers import METHOD
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs import InputError, TooLargeError
from maint_envs.core import table_of
from maint_envs.models.two_component import GridDynamics, TwoComponentDynamics

# Misstatements of the wear, as `Resolution` measures them.
TOLERATED = 0.03  # also the most by which a grid's optimum may differ from a sound grid's
ROUGH = 0.1  # enough to estimate an error, or to search widely
GROSS = 0.3  # refused even where the optimum happens to be right

# The most afterstates of a grid that the problem did not ask for.
_FOR_A_CHECK = 2**19
_FOR_A_NARROW_ESTIMATE = 2**21
_FOR_A_REFERENCE = 2**22


class Grids:
    """Builds grids for one problem, and chooses the one on which it is solved."""

    def __init__(self, dynamics: TwoComponentDynamics) -> None:
        self.dynamics = dynamics
        self.continuous = not isinstance(dynamics, GridDynamics)

    @cached_property
    def resolution(self) -> Resolution:
        return Resolution(self.dynamics)

    @cached_property
    def levels(self) -> Levels:
        """The problem's own. On continuous wear those of the reference, raised if need be."""
        if isinstance(self.dynamics, GridDynamics):
            return self.dynamics.state_sizes
        stated = (self.dynamics.problem.reference_levels,) * 2
        halved = halve(stated)
        if self.misstatement(stated) <= TOLERATED and self.misstatement(halved) <= ROUGH:
            return stated
        # Best is a grid whose half is sound too, since that one estimates the error.
        doubled = tuple(2 * levels - 2 for levels in self.resolution.needed(halved))
        if self._is_affordable(doubled, _FOR_A_NARROW_ESTIMATE):
            return doubled
        needed = self.resolution.needed(stated)
        return needed if self._is_affordable(needed, _FOR_A_REFERENCE) else stated

    @cached_property
    def is_coarse(self) -> bool:
        """Between a small misstatement and a gross one, a sound grid's optimum decides."""
        misstatement = self.misstatement(self.levels)
        if misstatement <= TOLERATED:
            return False
        sound = self.resolution.needed(self.levels)
        if self.continuous or misstatement > GROSS or not self._is_affordable(sound, _FOR_A_CHECK):
            return True
        own, truth = (
            optimise(table_of(self.with_levels(levels)), METHOD, TOLERATED / 1000).cost
            for levels in (self.levels, sound)
        )
        return abs(own - truth) > TOLERATED * truth

    def check(self) -> None:
        """Refuse a grid of the user's whose costs are not those of their wear."""
        if not (self.continuous or self.dynamics.problem.allow_coarse) and self.is_coarse:
            raise InputError(
                f"{self.resolution.cause(self.levels)}. To study this grid itself, set "
                "`allow_coarse = true`"
            )

    @cached_property
    def reference(self) -> GridDynamics:
        """The grid of these `levels`."""
        self.check()
        if isinstance(self.dynamics, GridDynamics):
            return self.dynamics
        if self.is_coarse:  # a policy can still be simulated
            raise TooLargeError(self.resolution.cause(self.levels))
        return self.with_levels(self.levels)

    def discretisation_error(
        self, optimum: float, chain: Chain, method: str, tolerance: float
    ) -> float:
        """The change from half as many bins, which as a rule exceeds the error that is left.

        Two grids can agree by chance. So the error is no less than the misstatement at the
        waits that the optimum, whose `chain` this is, makes use of.
        """
        waits, used = self.dynamics.waits, self.dynamics.wait[chain.decisions.actions]
        time_shares = np.bincount(used, chain.long_run, len(waits)).astype(float) * waits
        halved = halve(self.levels)
        if self.misstatement(halved) > GROSS:  # nothing to compare with, so count the bins too
            return optimum * float(self.resolution.misstatement(self.levels) @ time_shares)
        coarser = optimise(table_of(self.with_levels(halved)), method, tolerance)
        change = abs(optimum - coarser.cost)
        return max(change, optimum * self.resolution.mean_misstatement(self.levels, time_shares))

    def misstatement(self, levels: Levels) -> float:
        """At the worst wait."""
        return float(self.resolution.misstatement(levels).max())

    def _is_affordable(self, levels: Levels, afterstates: int) -> bool:
        size = math.prod(levels) * len(self.dynamics.waits)
        return size <= afterstates and max(levels) <= self.resolution.most_levels

    def with_levels(self, levels: Levels) -> GridDynamics:
        problem = self.dynamics.problem
        parts = {
            name: part.model_copy(update={"levels": count})
            for (name, part), count in zip(problem.components.items(), levels, strict=True)
        }
        on_grid = problem.model_copy(update={"levels": max(levels), "components": parts})
        return GridDynamics(on_grid)


def halve(levels: Levels) -> Levels:
    """With half as many bins."""
    return tuple(count // 2 + 1 for count in levels)
