"""The gamma distribution's two inverses, for large batches.

SciPy's take microseconds each. These agree with them to about ten digits, and call them wherever
they cannot.
"""

import numpy as np
from scipy import special

from maint_envs.base import Floats, Ints

MANY = 128  # values from which these are the quicker
_CELLS, _REACH = 1024, 12.0  # a table's; it covers log odds within this of 0
_ACCURACY = 1e-10  # relative
_SECANT_STEPS = 5
_NEARLY_SURE = 1 - 1e-5  # beyond this, a chance has too few digits left


class Quantiles:
    """For some fixed shapes. The logarithm of a quantile is smooth in the log odds."""

    def __init__(self, shapes: Floats) -> None:
        self._shapes = shapes
        # A cubic through four points of each cell, checked at a fifth.
        places = np.array([0.04, 0.31, 0.69, 0.96, 0.5])
        log_odds = (np.arange(_CELLS)[:, None] + places) * (2 * _REACH / _CELLS) - _REACH
        powers = np.vander(places, 4)
        with np.errstate(all="ignore"):  # a tiny shape's quantiles underflow
            logs = np.log(special.gammaincinv(shapes[:, None, None], special.expit(log_odds)))
            cubics = logs[..., :4] @ np.linalg.inv(powers[:4]).T
            is_sound = np.abs(cubics @ powers[4] - logs[..., 4]) <= _ACCURACY
        cubics[~is_sound] = np.nan
        self._cubics = cubics.reshape(-1, 4)

    def __call__(self, rows: Ints, chances: Floats) -> Floats:
        """(values,) the quantiles at these chances, each of the shape with that number."""
        position = (np.log(chances / (1 - chances)) + _REACH) * (_CELLS / (2 * _REACH))
        cells = position.clip(0, _CELLS - 1).astype(np.intp)
        place = position - cells
        third, second, first, constant = self._cubics.take(rows * _CELLS + cells, axis=0).T
        inside = place.clip(0, 1)
        quantiles = np.exp(((third * inside + second) * inside + first) * inside + constant)
        rest = np.flatnonzero((inside != place) | np.isnan(quantiles))
        quantiles[rest] = special.gammaincinv(self._shapes[rows[rest]], chances[rest])
        return quantiles


def shapes_at(quantiles: Floats, chances: Floats) -> Floats:
    """(values,) the shape whose distribution has each quantile at its chance."""
    if len(chances) < MANY:
        return special.gdtrib(1, chances, quantiles)
    # As a normal score, the chance is nearly linear in the root of the shape.
    target = special.ndtri(chances)

    def miss(roots: Floats) -> Floats:
        return special.ndtri(special.gammainc(roots * roots, quantiles)) - target

    with np.errstate(all="ignore"):
        centre = np.sqrt(quantiles + 0.25) - target / 2
        before = (centre + np.sqrt(centre * centre + 0.1)) / 2  # kept above 0
        missed = miss(before)
        roots = np.abs(before + missed / 2)
        for _ in range(_SECANT_STEPS):
            misses = miss(roots)
            step = np.where(misses == missed, 0, misses * (roots - before) / (misses - missed))
            before, missed, roots = roots, misses, np.abs(roots - step)
    shapes = roots * roots
    # The error after a secant step is about the product of the last two.
    has_converged = (np.abs(step) < 1e-7 * roots) & (np.abs(misses) < 1e-6)
    rest = np.flatnonzero(~has_converged | (chances > _NEARLY_SURE))
    shapes[rest] = special.gdtrib(1, chances[rest], quantiles[rest])
    return shapes
