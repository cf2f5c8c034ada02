"""The discount of a learner's step, from how long its observations stay alike.

A learner that discounts too steeply puts off work whose benefit lies beyond its horizon,
1 / (1 - discount); one that looks further than it must only adds noise. So the horizon follows the
slowest entry of the observations. That entry's *persistence* is twice its variance over its mean
squared change in a step: 1 for independent draws, and a sixth of the cycle for an age.
"""

import numpy as np

from maint_agents.environments import typical_step
from maint_envs import Problem
from maint_envs.base import Array, Bools, Floats

AUTO = "auto"
_PERSISTENCES = 20  # about three cycles, which moves the best age of a renewal by some 5%
_SHORTEST, _LONGEST = 50, 2000  # steps
_FADING = 1 - 1 / 300  # at each step, so that the horizon is that of the current policy
_LEAST_CHANGES = 10  # of an entry, before its persistence counts


class StepDiscount:
    """The problem's discount over a typical step, or the learner's ceiling if that is smaller.

    Args:
        ceiling: a number, or `AUTO`: none if episodes end, and else by the observations.
    """

    def __init__(self, problem: Problem, ceiling: float | str, seed: int) -> None:
        self.of_problem: float = problem.dynamics.discount ** typical_step(problem, seed).duration
        self._ceiling = 1.0 if isinstance(ceiling, str) else ceiling
        self._adapts = ceiling == AUTO and not problem.dynamics.episodic
        self._count = 0.0
        # Fading sums by entry: of values, squares, squared changes, and the number of changes.
        self._sums: Floats = np.zeros((4, len(problem.observation_names)))

    def observe(self, before: Array, after: Array, real: Bools) -> None:
        """Take in a step's (copies, entries) observations; not `real` where a copy restarted."""
        if not self._adapts:
            return
        values = after[real].astype(float)
        changes = values - before[real]
        terms = np.stack([values, values**2, changes**2, changes != 0])
        self._sums = _FADING * self._sums + np.einsum("ijk->ik", terms)
        self._count = _FADING * self._count + len(values)

    @property
    def value(self) -> float:
        return min(self.of_problem, 1 - 1 / self._horizon() if self._adapts else self._ceiling)

    def _horizon(self) -> float:
        total, squares, squared_changes, changes = self._sums
        moving = changes >= _LEAST_CHANGES
        if not moving.any():
            return _SHORTEST
        squared_deviations = squares - total**2 / self._count
        persistence = 2 * squared_deviations[moving] / squared_changes[moving]
        return float(np.clip(_PERSISTENCES * persistence.max(), _SHORTEST, _LONGEST))
