"""The grids that stand in for the continuous wear."""

import math
from functools import cached_property

from maint_baselines.models.two_component.resolution import Levels, Resolution
from maint_envs import TooLargeError
from maint_envs.core import table_of
from maint_envs.models.two_component import GridDynamics, TwoComponentDynamics

# Misstatements of the wear, as `Resolution` measures them.
TOLERATED = 0.03  # also the most by which a grid's optimum may differ from a sound grid's
ROUGH = 0.1  # enough to estimate an error, or to search widely
GROSS = 0.3  # flagged even where the optimum happens to be right

# The most afterstates of a grid that the problem did not ask for.
FOR_A_CHECK = 2**19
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
    def reference(self) -> GridDynamics:
        """The problem's grid. On continuous wear the reference grid, refined if need be."""
        if isinstance(self.dynamics, GridDynamics):
            return self.dynamics
        stated = (self.dynamics.problem.reference_levels,) * 2
        halved = halve(stated)
        if self.misstatement(stated) <= TOLERATED and self.misstatement(halved) <= ROUGH:
            return self.with_levels(stated)
        # Best is a grid whose half is sound too, since that one estimates the error.
        doubled = tuple(2 * levels - 2 for levels in self.resolution.needed(halved))
        return (
            self.affordable(doubled, _FOR_A_NARROW_ESTIMATE)
            or self.affordable(self.resolution.needed(stated), _FOR_A_REFERENCE)
            or self.with_levels(stated)
        )

    @property
    def levels(self) -> Levels:
        return self.reference.state_sizes

    def misstatement(self, levels: Levels) -> float:
        """At the worst wait."""
        return float(self.resolution.misstatement(levels).max())

    def affordable(self, levels: Levels, afterstates: int) -> GridDynamics | None:
        """That grid, unless it has more afterstates than these or passes the user's limits."""
        size = math.prod(levels) * len(self.dynamics.waits)
        if size > afterstates or max(levels) > self.resolution.most_levels:
            return None
        grid = self.with_levels(levels)
        try:
            table_of(grid)
        except TooLargeError:
            return None
        return grid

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
