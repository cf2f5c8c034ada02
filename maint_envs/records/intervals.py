"""95% intervals from the profile likelihood.

A value of one parameter is in its interval if some value of the other makes the deviance, twice
the fall of the log-likelihood from its maximum, no greater than a limit.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np
import scipy  # its sub-packages load on first use

from maint_envs.base import Floats
from maint_envs.records.reading import Lives

Parameters = dict[str, float]
CHI_SQUARED = 3.841458820694124  # its quantile for 95%, with one degree of freedom
_REACH = 25.0  # an end at a greater offset, and beyond 10 standard errors, counts as none
_EXTREME = 1e200  # a parameter beyond this, or its inverse, has met the end of floats
_HOPELESS = 1e30  # a deviance that stands for infinity


def deviance_limit(family: str, lives: Lives) -> float:
    """It falls to chi-squared's 3.84 as failures grow many; with few, that covers too seldom.

    Where failures end all the records, the limit is the one that gives Student's interval for the
    mean of a normal sample. Where they end hardly any, no degree of freedom is lost, and Bartlett's
    correction for the exponential is enough. Other records lie between, in proportion.
    """
    failures = lives.failures
    bartlett = CHI_SQUARED * (1 + 1 / (6 * failures))
    if family == "exponential":
        return bartlett
    student = failures * math.log1p(
        scipy.special.stdtrit(failures - 1, 0.975) ** 2 / (failures - 1)
    )
    exact_ages = lives.time[lives.failed & (lives.working == lives.time)]
    is_ended = lives.failed | (lives.time == exact_ages.max(initial=-1))  # as when a test stops
    return bartlett + (student - bartlett) * float(np.average(is_ended, weights=lives.counts))


def moved(origin: Parameters, offsets: Floats) -> Parameters:
    """An offset has no unit and no bound. It is the logarithm of a factor, except for a `mean`."""
    return {
        name: value + origin["sd"] * math.sinh(offset)
        if name == "mean"
        else value * math.exp(offset)
        for (name, value), offset in zip(origin.items(), offsets.tolist(), strict=True)
    }


def offsets_of(origin: Parameters, parameters: Parameters) -> list[float]:
    return [
        math.asinh((value - origin[name]) / origin["sd"])
        if name == "mean"
        else math.log(value / origin[name])
        for name, value in parameters.items()
    ]


def profile_ends(
    log_likelihood: Callable[[Parameters], float],
    likeliest: Parameters,
    covariance: Floats,
    limit: float,
) -> Floats:
    """(2, parameters): the offsets of the lower ends and of the upper, infinite if there is none.

    Args:
        covariance: (parameters, parameters) of the offsets, by the curvature. It guides the search.
    """
    top = log_likelihood(likeliest)

    def deviance(offsets: Floats) -> float:
        try:
            return min(2 * (top - log_likelihood(moved(likeliest, offsets))), _HOPELESS)
        except (ArithmeticError, ValueError):
            return _HOPELESS

    origin = np.zeros(len(likeliest))
    ways = list(product((-1, 1), range(len(likeliest))))
    walks = [_walk(deviance, covariance, limit, origin, *way) for way in ways]
    ends = []
    for (side, place), (offsets, is_end) in zip(ways, walks, strict=True):
        # The ridge may curve back, so that the other parameter's walk gets further on this side.
        furthest = max((walk[0] for walk in walks), key=lambda point: side * point[place])
        if is_end and side * furthest[place] > side * offsets[place]:
            offsets, is_end = _walk(deviance, covariance, limit, furthest, side, place)
        is_end = is_end and all(
            1 / _EXTREME < value < _EXTREME or name == "mean"
            for name, value in moved(likeliest, offsets).items()
        )
        ends.append(offsets[place] if is_end else side * math.inf)
    return np.reshape(ends, (2, -1))


def _walk(
    deviance: Callable[[Floats], float],
    covariance: Floats,
    limit: float,
    start: Floats,
    side: int,
    place: int,
) -> tuple[Floats, bool]:
    """Follows the ridge of the likelihood, as the parameter at `place` moves to one side.

    Returns the last offsets within the limit, (parameters,), and whether the limit is met there.
    """
    error = math.sqrt(covariance[place, place])
    heading = side * covariance[place] / error**2
    across = np.diag(np.linalg.inv(covariance)) ** -0.5 * (np.arange(len(heading)) != place)
    ridge = {0.0: start}  # by distance, the likeliest offsets

    def guess(distance: float) -> Floats:
        if len(ridge) == 1:
            return start + distance * heading
        near, far = sorted(ridge, key=lambda point: abs(point - distance))[:2]
        return ridge[near] + (ridge[far] - ridge[near]) * (distance - near) / (far - near)

    @cache
    def excess(distance: float) -> float:
        """Of the deviance's root, which is nearly straight."""
        if distance == 0:
            return min(math.sqrt(max(deviance(start), 0)) - math.sqrt(limit), -1e-9)
        offsets = guess(distance)
        if across.any():
            base = offsets - across  # Brent's tolerance is relative, so search around 1
            best = scipy.optimize.minimize_scalar(
                lambda step: deviance(base + step * across), (1, 1.3), options={"xtol": 1e-3}
            )
            offsets = base + np.nan_to_num(best.x, nan=1) * across
        ridge[distance] = offsets
        return math.sqrt(max(deviance(offsets), 0)) - math.sqrt(limit)

    inside, step = 0.0, min(math.sqrt(limit) * error, 0.5)
    while side * start[place] + inside < max(_REACH, 10 * error):
        # A long stride may lose the ridge, and what lies off it says nothing of the end.
        while deviance(guess(inside + step)) > 20 * limit:
            step /= 2
            if step < 1e-3 * min(error, 1):
                return ridge[inside], False
        if excess(inside + step) > 0:
            distance = scipy.optimize.brentq(excess, inside, inside + step, xtol=1e-4 * step)
            return ridge[distance], True
        inside, step = inside + step, 2 * step
    return ridge[inside], False
