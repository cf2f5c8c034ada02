"""The likelihood of a lifetime, from censored and truncated records.

With density f and survival S, a failure at t counts f(t); one between two inspections at s and t
counts S(s) - S(t); and a part that still works at t counts S(t). Each is divided by S(entry).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maint_envs.base import Floats
from maint_envs.blocks import Distribution
from maint_envs.records.lives import Lives

_FEW = 2000  # terms of each kind in a rough likelihood


class Terms(NamedTuple):
    ages: Floats  # (terms,), rising; for intervals (terms, 2)
    counts: Floats  # (terms,)

    def thinned(self) -> "Terms":
        """Neighbours merged, with those at the thinly filled ends kept apart the longest."""
        if len(self.counts) <= _FEW:
            return self
        ends = (1 - np.cos(np.linspace(0, np.pi, _FEW, endpoint=False))) / 2
        starts = np.unique((ends * len(self.counts)).astype(int))
        middles = (starts + np.r_[starts[1:], len(self.counts)]) // 2
        return Terms(self.ages[middles], np.add.reduceat(self.counts, starts))


def _terms(ages: Floats) -> Terms:
    distinct, counts = np.unique(ages, return_counts=True)
    if np.iscomplexobj(distinct):  # pairs, which sort quickly in this form
        distinct = np.column_stack([distinct.real, distinct.imag])
    return Terms(distinct, counts.astype(float))


@dataclass(frozen=True)
class Likelihood:
    exact: Terms
    between: Terms
    running: Terms
    entered: Terms

    @classmethod
    def of(cls, lives: Lives) -> "Likelihood":
        entry, working, time, failed = lives
        is_watched = failed | (time > entry)  # any other tells nothing
        return cls(
            _terms(time[failed & (working == time)]),
            _terms((working + 1j * time)[working < time]),
            _terms(time[is_watched & ~failed]),
            _terms(entry[is_watched & (entry > 0)]),
        )

    def rough(self) -> "Likelihood":
        """Nearly the same, and quick however many the records are."""
        return Likelihood(*(terms.thinned() for terms in vars(self).values()))

    def __call__(self, lifetime: Distribution) -> float:
        """The logarithm; minus infinity where floats cannot hold its terms."""
        with np.errstate(all="ignore"):
            before, after = lifetime.cumulative_hazard(self.between.ages).T
            sums = np.array(
                [
                    self.exact.counts @ lifetime.log_density(self.exact.ages),
                    self.between.counts @ (np.log(-np.expm1(before - after)) - before),
                    -self.running.counts @ lifetime.cumulative_hazard(self.running.ages),
                    self.entered.counts @ lifetime.cumulative_hazard(self.entered.ages),
                ]
            )
            total = float(sums.sum())
        # Huge hazards before the entries cancel, and would leave their rounding as a false gain.
        is_sound = np.isfinite(total) and sums[3] < 1e6 * max(self.entered.counts.sum(), 1)
        return total if is_sound else -np.inf
