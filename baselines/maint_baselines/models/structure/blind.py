"""A proven upper bound: the cost of a schedule that heeds no signal.

Under such a schedule the components' levels stay independent, so its cost is a plain sum.
"""

import numpy as np

from maint_baselines.models.structure.bound import total_weight
from maint_baselines.models.structure.rules import renewing_action
from maint_envs.base import Floats
from maint_envs.models.structure import StructureDynamics

_PERIODS = np.unique(np.rint(1.3 ** np.arange(25))).astype(int)  # steps between renewals of all
_STEPS = 2000  # that are summed; the dearest step stands for each later one
_ROUNDING = 1e-9  # relative


def upper_bound(dynamics: StructureDynamics) -> float:
    problem, parts = dynamics.problem, dynamics.components
    renewal = np.array([renewing_action(part) for part in parts])
    periods = np.r_[_PERIODS, _STEPS + 1]
    beliefs: list[Floats] = [
        np.tile(part.start_chances @ part.start_beliefs, (len(periods), 1)) for part in parts
    ]
    steps = min(problem.horizon or _STEPS, _STEPS)
    costs = np.empty((steps, len(periods)))
    for step in range(steps):
        actions = ((step + 1) % periods == 0)[:, None] * renewal
        costs[step] = dynamics.cost(beliefs, actions)
        by_part = zip(parts, beliefs, actions.T, strict=True)
        beliefs = [part.predict(belief, action) for part, belief, action in by_part]

    dearest = problem.outage_cost + sum(part.costs[0].max() for part in parts)  # of leaving all
    if dynamics.episodic or dynamics.step_discount < 1:
        weights = dynamics.step_discount ** np.arange(steps)
        beyond = max(total_weight(dynamics) - weights.sum(), 0) if steps != problem.horizon else 0
        return float((weights @ costs).min() + beyond * dearest) * (1 + _ROUNDING)
    rate = dearest
    if all(
        np.ptp(part.moves[action], axis=0).max() == 0
        for part, action in zip(parts, renewal, strict=True)
    ):
        # A renewal leaves no trace of the past, so the second cycle repeats for ever.
        cycles = (costs[period : 2 * period, place] for place, period in enumerate(_PERIODS))
        rate = min(rate, *(cycle.mean() for cycle in cycles))
    return float(rate / problem.interval) * (1 + _ROUNDING)
