"""The age at which each part would best be replaced if it were alone."""

import numpy as np
from scipy import optimize

from maint_baselines.roles.tuning import first_cheapest
from maint_envs.base import Floats
from maint_envs.blocks import Distribution
from maint_envs.models.replacement import ReplacementDynamics

_SHARE_DIGITS = 6  # replacement ages are good to about 8; the rest must not break ties


def replacement_ages(dynamics: ReplacementDynamics, costs: Floats | None = None) -> Floats:
    """(components,) each part's best age if it were alone: equation (5.1), for any lifetime.

    Args:
        costs: (components,) of replacing each part, set-up aside; by default from the cost graph.
    """
    problem, portfolios = dynamics.problem, dynamics.portfolios
    if costs is None:
        each_alone = np.eye(len(problem.components), dtype=bool)
        costs = portfolios.work_cost[portfolios.smallest(each_alone)]
    ages = []
    for part, work in zip(problem.components.values(), costs, strict=True):
        preventive, corrective = work + problem.setup_cost, work + part.failure_cost
        ages.append(_best_age(part.lifetime, preventive, corrective, problem.interval))
    return np.array(ages)


def _best_age(lifetime: Distribution, preventive: float, corrective: float, unit: float) -> float:
    """The age that minimises (preventive + corrective H(age)) / age; infinite if none does."""

    def rate(age: Floats) -> Floats:
        return (preventive + corrective * np.minimum(lifetime.cumulative_hazard(age), 1e99)) / age

    ages = unit * np.geomspace(1e-2, 1e5, 1000)
    best = len(ages) - 1 - first_cheapest(rate(ages)[::-1])
    if best == len(ages) - 1:
        return np.inf
    bounds = ages[max(best - 1, 0)], ages[best + 1]
    return float(optimize.minimize_scalar(rate, bounds=bounds, options={"xatol": 1e-9 * unit}).x)


def share_of_age(ages: Floats, replacement_ages: Floats | float) -> Floats:
    return np.round(ages / replacement_ages, _SHARE_DIGITS)
