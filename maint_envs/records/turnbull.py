"""The survival curve that the records alone show: Turnbull's estimate.

Of all curves it is the likeliest. It falls only in the innermost intervals, which run from an age
at which a part last worked to the next at which one was found failed or entered. With h[j] the
growth of the cumulative hazard in the j-th, the log-likelihood is

    sum over failures of log(1 - exp(-sum of the h[j] that it spans)) - sum of survivors[j] h[j],

where survivors[j] parts were seen to live through interval j. That is concave in h, also under left
truncation. If each failure spans one interval, its maximum is the Kaplan-Meier curve.
"""

from typing import NamedTuple

import numpy as np

from maint_envs.base import Floats, Ints
from maint_envs.records.reading import Lives

_ROUNDS, _HALVINGS = 2000, 20
_SETTLED = 1e-10  # a round's change in any share working


class Drops(NamedTuple):
    """Each is (intervals,). The records do not show where in an interval the curve falls.

    Attributes:
        hazards: the growth of the cumulative hazard; infinite if no part was seen to survive it.
    """

    starts: Floats
    ends: Floats
    hazards: Floats

    @property
    def shares(self) -> Floats:
        """(intervals,) the share of parts that outlive each."""
        return np.exp(-self.hazards.cumsum())


def turnbull(lives: Lives) -> Drops:
    entry, working, time, failed, counts = lives
    # A failure at a known age lies in the shortest interval; its part was at risk even if just in.
    working = np.where(failed & (working == time), np.nextafter(time, 0), working)
    entry = np.minimum(entry, working)
    is_watched = failed | (working > entry)
    lefts, rights = np.unique(working[is_watched]), np.union1d(time[failed], entry[is_watched])
    lefts = lefts[lefts < rights[-1]]
    following = rights[rights.searchsorted(lefts, "right")]
    is_innermost = np.diff(following, append=np.inf) > 0
    starts, ends = lefts[is_innermost], following[is_innermost]

    entered, left, found_failed = (
        ends.searchsorted(ages, "right") for ages in (entry, working, time)
    )
    survivors = _spanning(entered, left, counts, len(ends))
    first, stop, counts = left[failed], found_failed[failed], counts[failed]
    is_fatal = (survivors == 0) & (_spanning(first, stop, counts, len(ends)) > 0)
    hazards = np.where(is_fatal, np.inf, 0)
    fatal_before = np.r_[0, is_fatal.cumsum()]
    is_open = fatal_before[first] == fatal_before[stop]  # any other failure is then certain
    first, stop, counts = first[is_open], stop[is_open], counts[is_open]
    free = np.flatnonzero(_spanning(first, stop, counts, len(ends)))
    if len(free):
        first, stop = free.searchsorted(first), free.searchsorted(stop)
        hazards[free] = _likeliest(first, stop, counts, survivors[free])
    return Drops(*(values[hazards > 0] for values in (starts, ends, hazards)))


def _spanning(first: Ints, stop: Ints, weights: Floats, intervals: int) -> Floats:
    """(intervals,) for each, the sum of the weights whose range(first, stop) holds it."""
    opened, closed = (np.bincount(edge, weights, intervals + 1) for edge in (first, stop))
    return (opened - closed).cumsum()[:-1]


def _likeliest(first: Ints, stop: Ints, counts: Floats, survivors: Floats) -> Floats:
    """(intervals,) the hazards, where `counts` failures each span range(first, stop).

    Steps of EM take turns with steps of the iterative convex minorant. Each alone can be slow.
    """
    from scipy.optimize import isotonic_regression  # slow to import

    size = len(survivors)
    spans, alike = np.unique(first * (size + 1) + stop, return_inverse=True)
    (first, stop), counts = np.divmod(spans, size + 1), np.bincount(alike, counts).astype(float)
    hazards = np.log1p(_spanning(first, stop, counts / (stop - first), size) / survivors)
    if (stop - first == 1).all():
        return hazards

    def chances(hazards: Floats) -> Floats:
        """(spans,) of failing within each, for a part that works at its start."""
        cumulative = np.r_[0, hazards.cumsum()]
        return -np.expm1(cumulative[first] - cumulative[stop])

    def log_likelihood(hazards: Floats) -> float:
        with np.errstate(divide="ignore"):
            return float(counts @ np.log(chances(hazards)) - survivors @ hazards)

    exposed = survivors + _spanning(first, stop, counts, size)
    for _ in range(_ROUNDS):
        before = np.exp(-hazards.cumsum())
        hazards = hazards * _spanning(first, stop, counts / chances(hazards), size) / exposed

        chance = chances(hazards)
        gradient = _spanning(first, stop, counts / chance, size) - exposed
        bends = np.tile(counts * (1 - chance) / chance**2, 2)
        weights = np.bincount(np.r_[first, stop], bends, size + 1)[1:] + 1e-3  # some have no bend
        target = hazards.cumsum() - np.diff(gradient, append=0) / weights
        cumulative = np.maximum(isotonic_regression(target, weights=weights).x, 0)
        step, height = np.diff(cumulative, prepend=0) - hazards, log_likelihood(hazards)
        for share in 0.5 ** np.arange(_HALVINGS):
            if log_likelihood(hazards + share * step) > height:
                hazards = hazards + share * step
                break
        if np.abs(np.exp(-hazards.cumsum()) - before).max() < _SETTLED:
            break
    return hazards
