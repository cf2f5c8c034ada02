"""The likelihood of a lifetime, from censored and truncated records.

With density f and survival S, a failure at t counts f(t); one between two inspections at s and t
counts S(s) - S(t); and a part that still works at t counts S(t). Each is divided by S(entry).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maint_envs.base import Bools, Floats
from maint_envs.blocks import Distribution
from maint_envs.records.reading import Lives

_FEW = 2000  # terms of each kind in a rough likelihood


class Terms(NamedTuple):
    ages: Floats  # (terms,), rising; for intervals (terms, 2)
    counts: Floats  # (terms,)

    def thinned(self) -> "Terms":
        """Neighbours merged at their mean, those at the thinly filled ends the least."""
        if len(self.counts) <= _FEW:
            return self
        ends = (1 - np.cos(np.linspace(0, np.pi, _FEW, endpoint=False))) / 2
        starts = np.unique((ends * len(self.counts)).astype(int))
        counts = np.add.reduceat(self.counts, starts)
        return Terms((np.add.reduceat(self.ages.T * self.counts, starts, -1) / counts).T, counts)


def _terms(ages: Floats, counts: Floats, chosen: Bools) -> Terms:
    distinct, alike = np.unique(ages[chosen], return_inverse=True)
    if np.iscomplexobj(distinct):  # pairs, which sort quickly in this form
        distinct = np.column_stack([distinct.real, distinct.imag])
    return Terms(distinct, np.bincount(alike, counts[chosen]).astype(float))


@dataclass(frozen=True)
class Likelihood:
    exact: Terms
    between: Terms
    running: Terms
    entered: Terms

    @classmethod
    def of(cls, lives: Lives) -> "Likelihood":
        entry, working, time, failed, counts = lives
        is_watched = failed | (time > entry)  # any other tells nothing
        return cls(
            _terms(time, counts, failed & (working == time)),
            _terms(working + 1j * time, counts, working < time),
            _terms(time, counts, is_watched & ~failed),
            _terms(entry, counts, is_watched & (entry > 0)),
        )

    def rough(self) -> "Likelihood":
        """Nearly the same, and quick however many the records are."""
        return Likelihood(*(terms.thinned() for terms in vars(self).values()))

    def __call__(self, lifetime: Distribution) -> float:
        """The logarithm; minus infinity where floats cannot hold its terms."""
        exact, between, running, entered = vars(self).values()
        total = 0.0
        with np.errstate(all="ignore"):  # most records lack some kinds of term, which saves time
            if len(exact.ages):
                total += exact.counts @ lifetime.log_density(exact.ages)
            if len(between.ages):
                before, after = lifetime.cumulative_hazard(between.ages).T
                total += between.counts @ (np.log(-np.expm1(before - after)) - before)
            if len(running.ages):
                total -= running.counts @ lifetime.cumulative_hazard(running.ages)
            if len(entered.ages):
                before_entry = entered.counts @ lifetime.cumulative_hazard(entered.ages)
                # Huge hazards before the entries cancel, and would leave their rounding as a gain.
                total += before_entry if before_entry < 1e6 * entered.counts.sum() else -math.inf
        return float(total) if math.isfinite(total) else -math.inf
