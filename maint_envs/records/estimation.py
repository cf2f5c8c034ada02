"""Finding each family's likeliest lifetime, or that it has none; and which family to offer.

The search runs in coordinates that have no unit and in which the likelihood is well rounded: the
logarithm of how sharp the life is, and where the typical age at failure lies in it.
"""

import math
from collections.abc import Callable, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from maint_envs.base import Floats
from maint_envs.blocks import LIFETIMES, Distribution
from maint_envs.records.intervals import (
    CHI_SQUARED,
    Parameters,
    deviance_limit,
    moved,
    offsets_of,
    profile_ends,
)
from maint_envs.records.likelihood import Likelihood
from maint_envs.records.reading import Lives

_STEP = 5e-4  # of a finite difference
_FLAT = 1e-4  # the curvature below which a top cannot be told from a plateau
_SETTLED = 1e-5  # a Newton step; the next would be its square
_NEWTON_STEPS = 8
_STARTS = np.linspace(-3, 6, 7), np.array([-12, -8, -5, -3, -1.5, 0, 1.5, 3])
_TIE, _DECISIVE = 2, 10  # differences in AIC
_MANY = 50  # failures; of further parts, about one in so many outlives the oldest of them
_NEARLY_CONSTANT = 0.8, 1.25  # Weibull shapes


class Estimate(NamedTuple):
    lifetime: Distribution
    log_likelihood: float
    intervals: dict[str, tuple[float, float]]

    @property
    def aic(self) -> float:
        return 2 * len(self.intervals) - 2 * self.log_likelihood


class NoMaximumError(Exception):
    """The message says how the likelihood goes on rising."""


def _weibull(age: float, sharpness: float, log_hazard: float) -> Parameters:
    shape = math.exp(sharpness)
    return {"shape": shape, "scale": age * math.exp(-log_hazard / shape)}


def _gamma(age: float, sharpness: float, place: float) -> Parameters:
    shape = math.exp(2 * sharpness)
    spread = math.hypot(shape**-0.5, 1 / shape)  # of the life's logarithm
    return {"shape": shape, "scale": age / shape * math.exp(-place * spread)}


def _lognormal(age: float, sharpness: float, place: float) -> Parameters:
    shape = math.exp(-sharpness)
    return {"shape": shape, "scale": age * math.exp(-place * shape)}


def _gompertz(age: float, sharpness: float, log_hazard: float) -> Parameters:
    growth = math.exp(sharpness)
    return {"shape": math.exp(log_hazard) / math.expm1(growth), "rate": growth / age}


def _normal(age: float, sharpness: float, place: float) -> Parameters:
    sd = age * math.exp(-sharpness)
    deviations = place + math.exp(place - sharpness)  # as `sd` grows, the hazard stays as it is
    return {"mean": age - deviations * sd, "sd": sd}


def _exponential(age: float, log_hazard: float) -> Parameters:
    return {"scale": age * math.exp(-log_hazard)}


_COORDINATES: dict[str, Callable[..., Parameters]] = {
    "weibull": _weibull,
    "gamma": _gamma,
    "lognormal": _lognormal,
    "gompertz": _gompertz,
    "exponential": _exponential,
    "normal": _normal,
}


def estimate(family: str, likelihood: Likelihood, lives: Lives) -> Estimate:
    """With 95% intervals, or NoMaximumError."""
    from scipy import optimize  # slow to import

    if family == "linear":
        return _linear(likelihood)
    typical_age = lives.typical_age

    def parameters(point: Floats) -> Parameters:
        return _COORDINATES[family](typical_age, *point.tolist())

    def lifetime(parameters: Parameters) -> Distribution:
        return LIFETIMES[family].model_construct(None, **parameters)

    def loss(point: Floats, of: Likelihood) -> float:
        try:
            return -of(lifetime(parameters(point)))
        except (ArithmeticError, ValueError):  # beyond the range of floats
            return math.inf

    rough, axes = likelihood.rough(), _STARTS[1:] if family == "exponential" else _STARTS
    start = min(map(np.array, product(*axes)), key=lambda point: loss(point, rough))
    simplex = start + np.eye(len(start) + 1, len(start))
    options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": np.inf, "maxfev": 600}
    with np.errstate(all="ignore"):
        near = optimize.minimize(loss, start, (rough,), "Nelder-Mead", options=options).x
        top = _settle(lambda point: loss(point, likelihood), near)
        if top is None:
            raise NoMaximumError(_direction(family, near))
        # The intervals take many evaluations, so they are found around the rough top, and moved.
        rough_point, curvature = _settle(lambda point: loss(point, rough), near) or top
        centre, steps = parameters(rough_point), 1e-6 * np.eye(len(near))
        slopes = np.array([offsets_of(centre, parameters(rough_point + h)) for h in steps]) / 1e-6
        covariance = slopes.T @ np.linalg.solve(curvature, slopes)
        limit = deviance_limit(family, lives)
        ends = profile_ends(lambda keys: rough(lifetime(keys)), centre, covariance, limit)

    likeliest = parameters(top[0])
    lower, upper = (moved(likeliest, offsets) for offsets in ends)
    intervals = {name: (lower[name], upper[name]) for name in likeliest}
    return Estimate(lifetime(likeliest), likelihood(lifetime(likeliest)), intervals)


def _settle(loss: Callable[[Floats], float], point: Floats) -> tuple[Floats, Floats] | None:
    """The minimum and the curvature there, by Newton's method. On a slope it never settles."""
    steps = _STEP * np.eye(len(point))
    for _ in range(_NEWTON_STEPS):
        here = loss(point)
        forward, backward = (np.array([loss(point + side * h) for h in steps]) for side in (1, -1))
        bends = forward + backward - 2 * here
        curvature = np.diag(bends)
        if len(point) == 2:
            diagonal = loss(point + _STEP) + loss(point - _STEP) - 2 * here
            curvature[0, 1] = curvature[1, 0] = (diagonal - bends.sum()) / 2
        curvature /= _STEP**2
        if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] < _FLAT:
            return None
        move = np.linalg.solve(curvature, (backward - forward) / (2 * _STEP))
        point = point + move
        if np.abs(move).max() < _SETTLED:
            return point, curvature
    return None


def _direction(family: str, point: Floats) -> str:
    if family == "exponential":
        return "it rises for ever as lives get shorter"
    if point[0] > 1:
        return "it rises as lives get ever more alike, so the records cannot tell their spread"
    if family == "gompertz":
        return "it rises as `rate` falls to 0, so the hazard does not grow with age"
    if family == "normal":
        return "it rises as `mean` falls without end, so the hazard does not grow with age"
    return "it rises as lives get ever more spread out, so the records cannot tell a typical one"


def _linear(likelihood: Likelihood) -> Estimate:
    """`max_age` is at least the greatest age that a part has reached, and often just that.

    The usual theory fails at such an edge, where the deviance has two degrees of freedom. Far from
    it there is one. How the limit passes from one to the other was chosen by simulation.
    """
    from scipy import optimize

    observed_ages = likelihood.exact.ages, likelihood.running.ages, likelihood.between.ages[:, 0]
    reached = max(float(ages.max(initial=0)) for ages in observed_ages)
    if not reached:
        raise NoMaximumError(_direction("exponential", np.zeros(1)))

    def lifetime(log_excess: float) -> Distribution:
        max_age = reached * (1 + math.exp(log_excess))
        return LIFETIMES["linear"].model_construct(None, max_age=max_age)

    def value(log_excess: float) -> float:
        return max(likelihood(lifetime(log_excess)), -1e300)

    grid = np.arange(-24.0, 17)
    values = np.array([value(point) for point in grid])
    best, place = float(grid[values.argmax()]), int(values.argmax())
    around = best - 1, best + 1
    best = optimize.minimize_scalar(lambda x: -value(x), bounds=around, options={"xatol": 1e-8}).x
    if place == 0:
        if values[0] > values[1] + 0.5:  # a part failed at that very age, just as it entered
            raise NoMaximumError("it rises for ever as `max_age` nears the last failure")
        best = -math.inf if value(-math.inf) >= value(best) else best
    top = value(best)
    nearness = (1 + math.exp(best)) ** -4  # the square of the share that fails by the age reached
    least = top + nearness * math.log(0.05) - (1 - nearness) * CHI_SQUARED / 2

    def end(outside: float) -> float:
        edge = optimize.brentq(lambda x: value(x) - least, max(best, grid[0]), outside, xtol=1e-4)
        return reached * (1 + math.exp(edge))

    below, above = (grid[(values < least) & side] for side in (grid < best, grid > best))
    interval = end(below[-1]) if len(below) else reached, end(above[0]) if len(above) else math.inf
    return Estimate(lifetime(best), top, {"max_age": interval})


def ranked(estimates: Mapping[str, Estimate], failures: int) -> dict[str, str | None]:
    """The family to offer, then the others by AIC; empty if the records support none.

    Each comes with the reason why it is not offered, if its AIC is lower than the first's.

    The lowest AIC alone is a poor guide. Among few failures it picks almost at random, and it
    favours the two families that save a parameter by a strong claim: that there is a greatest age
    (`linear`), or that age does not matter (`exponential`). A policy would rest on just that claim.
    """
    aic = {family: estimate.aic for family, estimate in estimates.items()}
    by_aic = sorted(aic, key=aic.__getitem__)
    doubts = _doubts(estimates, failures)
    supported = [family for family in by_aic if family not in doubts]
    if not supported:
        return {}
    tied = [family for family in supported if aic[family] <= aic[supported[0]] + _TIE]
    first = next(family for family in ("exponential", "weibull", *tied) if family in tied)
    tie = f"a lead of under {_TIE} is no real preference"
    return {first: None} | {
        family: doubts.get(family, tie) if aic[family] < aic[first] else None for family in by_aic
    }


def _doubts(estimates: Mapping[str, Estimate], failures: int) -> dict[str, str]:
    """By family, the claim of it that the records do not bear out."""
    doubts = {}
    if "linear" in estimates:
        rivals = [each.aic for each in estimates.values() if len(each.intervals) > 1]
        lead = min(rivals) - estimates["linear"].aic if rivals else 0
        if failures < _MANY or lead <= _DECISIVE:
            doubts["linear"] = "the records do not show that there is a greatest age"
    low, high = estimates["weibull"].intervals["shape"] if "weibull" in estimates else (0, 0)
    if low < _NEARLY_CONSTANT[0] or high > _NEARLY_CONSTANT[1]:
        doubts["exponential"] = "the records do not show that age has no bearing on failure"
    return doubts
