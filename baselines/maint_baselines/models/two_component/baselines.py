"""The two-component model's oracle, and the grids that stand in for its continuous process."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines import flag
from maint_baselines.baselines import Baselines
from maint_baselines.chain import Chain
from maint_baselines.models.two_component.control_limit import tune
from maint_baselines.models.two_component.resolution import Levels, Resolution
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs import TooLargeError
from maint_envs.base import Policy
from maint_envs.models.two_component import GridDynamics, TwoComponentDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Misstatements of the wear, as `Resolution` measures them.
_TOLERATED = 0.03  # also the most by which a grid's optimum may differ from a sound grid's
_ROUGH = 0.1  # enough to estimate an error, or to search widely
_GROSS = 0.3  # flagged even where the optimum happens to be right

# The most afterstates of a grid that the problem did not ask for.
_FOR_A_CHECK = 2**19
_FOR_A_NARROW_ESTIMATE = 2**21
_FOR_A_REFERENCE = 2**22

_ROUGH_LEVELS = 22, 22
_TUNING_LEVELS = 82, 82  # on continuous wear; finer limits gain about 0.01%


class TwoComponentBaselines(Baselines[TwoComponentDynamics]):
    """On continuous wear, a fine grid stands in for everything but the scores."""

    def heuristics(self) -> dict[str, Callable[[], Policy]]:
        return {"control-limit": self._control_limit}

    def solve(self, method: str, tolerance: float) -> Solution:
        solution = optimise(self._grid.table, method, tolerance)
        chain = self._grid.chain(solution.policy)
        flags = solution.flags | self._longest_interval(chain)
        if self._too_coarse(solution.cost):
            flags[flag.COARSE_GRID] = self._resolution.cause(self._levels)
        solution = replace(solution, flags=flags)
        if not self._continuous:
            return solution
        error = self._discretisation_error(solution.cost, chain, method, tolerance)
        return replace(
            solution,
            lower=max(solution.lower - error, 0.0),
            upper=solution.upper + error,
            proven=False,
            details={"reference_levels": max(self._levels), "discretisation_error": error},
            values=None,
        )

    def solve_horizon(self, horizon: int) -> Optimum:
        optimum = self._grid.solve_horizon(horizon)
        flags = dict(optimum.flags)
        if flag.COARSE_GRID in self.oracle.flags:
            flags[flag.COARSE_GRID] = self._resolution.cause(self._levels)
        return replace(optimum, flags=flags, proven=not self._continuous)

    def draw(self, policies: Mapping[str, Policy]) -> "Figure | None":
        return self._grid.draw(policies)

    def tabulate(self, solution: Solution) -> Iterable[list[Any]]:
        return self._grid.tabulate(solution)

    def _longest_interval(self, chain: Chain) -> dict[str, str]:
        waits, used = self.dynamics.waits, self.dynamics.wait[chain.decisions.actions]
        if len(waits) == 1 or len(waits) - 1 not in used:
            return {}
        return {
            flag.LONGEST_INTERVAL: f"the optimum uses the longest allowed interval, {waits[-1]:g}; "
            "a larger `max_steps` may cost less"
        }

    def _too_coarse(self, optimum: float) -> bool:
        """Between a small misstatement and a gross one, a sound grid's optimum decides."""
        misstatement = self._misstatement(self._levels)
        if misstatement <= _TOLERATED:
            return False
        if self._continuous or misstatement > _GROSS:
            return True
        sound = self._affordable(self._resolution.needed(self._levels), _FOR_A_CHECK)
        if sound is None:
            return True
        truth = optimise(sound.table, self.methods[0], _TOLERATED / 1000).cost
        return abs(optimum - truth) > _TOLERATED * truth

    def _discretisation_error(
        self, optimum: float, chain: Chain, method: str, tolerance: float
    ) -> float:
        """The change from half as many bins, which as a rule exceeds the error that is left.

        Two grids can agree by chance. So the error is no less than the misstatement at the
        waits that the optimum, whose `chain` this is, makes use of.
        """
        if self._misstatement(self._levels) > _GROSS:
            return max(optimum, self._most_cost() - optimum)  # the grid tells nothing
        waits, used = self.dynamics.waits, self.dynamics.wait[chain.decisions.actions]
        time_shares = np.bincount(used, chain.long_run, len(waits)).astype(float) * waits
        halved = _halved(self._levels)
        if self._misstatement(halved) > _GROSS:  # nothing to compare with, so count the bins too
            return optimum * float(self._resolution.misstatement(self._levels) @ time_shares)
        change = abs(optimum - optimise(self._on_grid(halved).table, method, tolerance).cost)
        return max(change, optimum * self._resolution.mean_misstatement(self._levels, time_shares))

    def _most_cost(self) -> float:
        """No more than this is spent by renewing both components after each longest wait."""
        problem, parts = self.dynamics.problem, self.dynamics.parts
        work = sum(max(part.preventive_cost, part.corrective_cost) for part in parts)
        visit = problem.inspection_cost + problem.setup_cost + work
        return float(visit / self.dynamics.waits[-1] + problem.downtime_cost)

    def _control_limit(self) -> Policy:
        resolution, fine, skipped = self._resolution, self._levels, 0
        if self._continuous:
            fine = _lesser(fine, resolution.needed(_TUNING_LEVELS))
            # A wait at which even this grid freezes the wear would look cheap, and is not.
            misstated = np.flatnonzero(resolution.misstatement(fine)[:-1] > _ROUGH)
            skipped = int(misstated.max(initial=-1)) + 1
        rough = _lesser(fine, resolution.needed(_ROUGH_LEVELS, _ROUGH, skipped))
        fine_grid = self._grid if fine == self._levels else self._on_grid(fine)
        rough_grid = fine_grid if rough == fine else self._on_grid(rough)
        steps = range(1 + skipped, 1 + len(self.dynamics.waits))
        return tune(self.dynamics, rough_grid, fine_grid, steps)

    @property
    def _continuous(self) -> bool:
        return not isinstance(self.dynamics, GridDynamics)

    @cached_property
    def _grid(self) -> Baselines[GridDynamics]:
        """The problem's grid. On continuous wear the reference grid, refined if need be."""
        if isinstance(self.dynamics, GridDynamics):
            return Baselines(self.dynamics)
        stated = (self.dynamics.problem.reference_levels,) * 2
        halved = _halved(stated)
        if self._misstatement(stated) <= _TOLERATED and self._misstatement(halved) <= _ROUGH:
            return self._on_grid(stated)
        # Best is a grid whose half is sound too, since that one estimates the error.
        doubled = tuple(2 * levels - 2 for levels in self._resolution.needed(halved))
        return (
            self._affordable(doubled, _FOR_A_NARROW_ESTIMATE)
            or self._affordable(self._resolution.needed(stated), _FOR_A_REFERENCE)
            or self._on_grid(stated)
        )

    @property
    def _levels(self) -> Levels:
        return self._grid.dynamics.state_sizes

    @cached_property
    def _resolution(self) -> Resolution:
        return Resolution(self.dynamics)

    def _misstatement(self, levels: Levels) -> float:
        """At the worst wait."""
        return float(self._resolution.misstatement(levels).max())

    def _affordable(self, levels: Levels, afterstates: int) -> Baselines[GridDynamics] | None:
        """That grid, unless it has more afterstates than these or passes the user's limits."""
        size = math.prod(levels) * len(self.dynamics.waits)
        if size > afterstates or max(levels) > self._resolution.most_levels:
            return None
        grid = self._on_grid(levels)
        try:
            _ = grid.table
        except TooLargeError:
            return None
        return grid

    def _on_grid(self, levels: Levels) -> Baselines[GridDynamics]:
        problem = self.dynamics.problem
        parts = {
            name: part.model_copy(update={"levels": count})
            for (name, part), count in zip(problem.components.items(), levels, strict=True)
        }
        on_grid = problem.model_copy(update={"levels": max(levels), "components": parts})
        return Baselines(GridDynamics(on_grid))


def _halved(levels: Levels) -> Levels:
    """With half as many bins."""
    return tuple(count // 2 + 1 for count in levels)


def _lesser(first: Levels, second: Levels) -> Levels:
    return tuple(map(min, first, second))
