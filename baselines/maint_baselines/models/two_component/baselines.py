"""The two-component model's heuristic, and the reference for its continuous process."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines.baselines import Baselines
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs.arrays import Array, Ints, Policy
from maint_envs.models.two_component.dynamics import GridDynamics, TwoComponentDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIMITS = np.arange(11) / 10
_TUNING_LEVELS = 22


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
        return due @ [1, 2] * len(self.dynamics.waits) + self.steps - 1

    @property
    def tuning(self) -> str:
        return (
            f"every {self.dynamics.waits[self.steps - 1]:g}, limits {self.limit1:g} and "
            f"{self.limit2:g}, opportunistic {self.opportunity1:g} and {self.opportunity2:g}"
        )


class TwoComponentBaselines(Baselines[TwoComponentDynamics]):
    """On continuous wear, a fine grid stands in for everything but the scores."""

    def heuristics(self) -> dict[str, Callable[[], Policy]]:
        return {"control-limit": self._control_limit}

    def solve(self, method: str, tolerance: float) -> Solution:
        grid, problem = self._grid, self.dynamics.problem
        solution = optimise(grid.table, method, tolerance)
        chain = grid.chain(solution.policy)
        if (
            problem.max_steps > 1
            and problem.max_steps - 1 in grid.dynamics.wait[chain.decisions.actions]
        ):
            warnings.warn(
                f"the optimum uses the longest allowed interval, {self.dynamics.waits[-1]:g}; a "
                "larger `max_steps` may cost less",
                stacklevel=2,
            )
        if grid.dynamics is self.dynamics:
            return solution
        # Halving the bins cuts the error to about a third, so the change exceeds what is left.
        coarse = self._on_grid(problem.reference_levels // 2 + 1)
        error = abs(solution.cost - optimise(coarse.table, method, tolerance).cost)
        return replace(
            solution,
            lower=max(solution.lower - error, 0.0),
            upper=solution.upper + error,
            proven=False,
            details={"reference_levels": problem.reference_levels, "discretisation_error": error},
            values=None,
        )

    def solve_horizon(self, horizon: int) -> Optimum:
        return self._grid.solve_horizon(horizon)

    def draw(self, policies: Mapping[str, Policy]) -> "Figure | None":
        return self._grid.draw(policies)

    def tabulate(self, solution: Solution) -> Iterable[list[Any]]:
        return self._grid.tabulate(solution)

    def tuning_cost(self, policy: Policy) -> float:
        return self._tuning_grid.evaluate(policy).cost

    def _control_limit(self) -> Policy:
        """One setting at a time, until none improves."""
        steps = np.unique(np.linspace(1, len(self.dynamics.waits), 20).round().astype(int))
        options: dict[str, list[Any]] = {"steps": steps.tolist()}
        for key in ("limit1", "limit2", "opportunity1", "opportunity2"):
            options[key] = _LIMITS.tolist()
        best = ControlLimit(self.dynamics, 1, 0.7, 0.7, 0.4, 0.4)
        while True:
            before = best
            for key, values in options.items():
                variants = (replace(best, **{key: value}) for value in values)
                best = self.best_of("control-limit", [best, *variants])
            if best is before:
                return best

    @cached_property
    def _grid(self) -> Baselines[GridDynamics]:
        if isinstance(self.dynamics, GridDynamics):
            return Baselines(self.dynamics)
        return self._on_grid(self.dynamics.problem.reference_levels)

    @cached_property
    def _tuning_grid(self) -> Baselines[GridDynamics]:
        coarse = max(self._grid.dynamics.state_sizes) <= _TUNING_LEVELS
        return self._grid if coarse else self._on_grid(_TUNING_LEVELS)

    def _on_grid(self, levels: int) -> Baselines[GridDynamics]:
        problem = self.dynamics.problem
        parts = {
            n: part.model_copy(update={"levels": None}) for n, part in problem.components.items()
        }
        on_grid = problem.model_copy(update={"levels": levels, "components": parts})
        return Baselines(GridDynamics(on_grid))
