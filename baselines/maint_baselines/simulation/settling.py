"""Whether a simulation has run long enough for its interval to hold.

The costs alone cannot tell: a part that has yet to wear out costs the same in both halves of a run,
nothing. Its age gives it away. So every entry of the observation must have settled too.
"""

from typing import NamedTuple

import numpy as np
import scipy  # its sub-packages load on first use

from maint_envs.base import Floats

_COST_DRIFT = 1e-4  # relative to the cost; a smaller drift is accepted even where it is significant
_STATE_DRIFT = 0.02  # likewise for an entry, relative to its standard deviation
_LASTING = 0.25  # of an entry's variance; the burn-in is then about five times its memory
_FORETOLD = 1e-3  # likewise
_FALSE_ALARM = 5e-4
STILL = 1e-6  # a change in an entry, which lies in [0, 1], that is just the tail of a decay
# The skew of the mean of a count of about 11 events, below which intervals cover too little.
_SKEW = 0.3
_UNMET_COST = 1e-3  # relative; a smaller difference may be what is left of the burn-in
_NO_SPREAD = 1e-6  # relative; what a solver's tolerance leaves
_SAMPLES_FOR_SPREAD, _SAMPLES_FOR_SKEW = 20, 50


class Halves(NamedTuple):
    """The observations of a run after its burn-in.

    Attributes:
        early, late: (systems, entries) each system's mean over one half of the run.
        variance: (entries,) over all systems and steps.
    """

    early: Floats
    late: Floats
    variance: Floats


def standard_error(samples: Floats) -> Floats:
    return samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def cost_drift(costs: Floats, drift: Floats, share: float = 1.0) -> tuple[float, bool]:
    """How far the change between the halves may bias the cost, and whether that is too far.

    Both arrays are (systems,). `share` is the part of the criterion that the long-run rate makes.
    """
    change = abs(float(drift.mean()))
    accepted = _COST_DRIFT * abs(float(costs.mean()))
    if standard_error(costs) < accepted / 100:  # a cycle without chance, whose halves may agree
        return max(change, float(share) * accepted), change > max(
            accepted, 3.5 * float(standard_error(drift))
        )
    if change <= 3.5 * standard_error(drift):
        return 0.0, False
    return change, change > accepted


def differ(first: Floats, second: Floats) -> bool:
    """Whether two independent samples of the cost disagree, beyond chance and materially."""
    change = abs(first.mean() - second.mean())
    by_chance = 4 * np.hypot(standard_error(first), standard_error(second))
    return bool(change > max(by_chance, _COST_DRIFT * abs(first.mean())))


def state_drift(halves: Halves) -> Floats:
    """(entries,) the change between the halves in standard deviations, or 0 if it is harmless."""
    change = halves.late - halves.early
    critical = scipy.special.stdtrit(len(change) - 1, 1 - _FALSE_ALARM / change.shape[1])
    size, spread = np.abs(change.mean(axis=0)), np.sqrt(halves.variance)
    matters = (size > critical * standard_error(change)) & (size > _STATE_DRIFT * spread)
    matters &= (change.mean(axis=0) > 0) | (halves.early.mean(axis=0) > STILL)  # else it dies out
    return np.divide(size, spread, out=np.zeros_like(size), where=matters & (spread > 0))


def state_memory(halves: Halves) -> Floats:
    """(entries,) the share of the variance that lasts for half of the run, or 0 if it is harmless.

    A process that remembers for so long may also remember its start. It shows as a large share,
    or, where fast changes hide a slow one, as a first half that foretells the second.
    """
    early, late = (means - means.mean(axis=0) for means in (halves.early, halves.late))
    lasting = (early.var(axis=0, ddof=1) + late.var(axis=0, ddof=1)) / 2
    covariance = (early * late).mean(axis=0)
    by_chance = early.std(axis=0) * late.std(axis=0) / np.sqrt(len(early))
    critical = scipy.special.ndtri(1 - 10 * _FALSE_ALARM / early.shape[1])
    foretells = (covariance > critical * by_chance) & (covariance > _FORETOLD * halves.variance)
    matters = (foretells | (lasting > _LASTING * halves.variance)) & (halves.variance > 0)
    return np.divide(lasting, halves.variance, out=np.zeros_like(lasting), where=matters)


def cost_memory(early: Floats, late: Floats, brief: Floats) -> bool:
    """Whether the systems' cost rates differ nearly as much over half the run as over a glimpse.

    That shows a slow process which the observation mixes up with a fast one. The arrays are
    (systems,).
    """
    lasting = (early.var() + late.var()) / 2
    negligible = lasting <= (_COST_DRIFT * late.mean()) ** 2
    return len(late) >= _SAMPLES_FOR_SPREAD and not negligible and lasting > _LASTING * brief.var()


def misses_rare_costs(costs: Floats, paid: Floats | None, may_be_free: bool) -> bool:
    """Whether the (systems,) costs may owe most to events that the run has hardly met.

    If they are made of advantage terms, what was `paid` is given too. The terms already hold the
    expectation of a rare cost, but not a mistake that comes only after it. To pay nothing
    is suspect, unless the terms too expect nothing, or the problem `may_be_free`.
    """
    if not (costs if paid is None else paid).any():
        return not may_be_free and (paid is None or bool(costs.any()))
    if paid is None:
        return rests_on_rare_costs(costs)
    if unmet_cost(costs, paid):
        return True
    has_no_mistakes = np.ptp(costs) <= _NO_SPREAD * np.abs(costs).max()
    return rests_on_rare_costs(paid) and bool(has_no_mistakes or rests_on_rare_costs(costs))


def unmet_cost(costs: Floats, paid: Floats) -> float:
    """What the advantage terms expect of events that no system met; 0 if chance explains it.

    Both (systems,) estimates have the same expectation. Where they part, the terms price such an
    event as the oracle would handle it, and how the policy does is unknown.
    """
    difference = abs(float((costs - paid).mean()))
    by_chance = scipy.special.stdtrit(len(costs) - 1, 1 - _FALSE_ALARM / 10) * standard_error(
        costs - paid
    )
    return difference if difference > max(by_chance, _UNMET_COST * abs(costs.mean())) else 0.0


def rests_on_rare_costs(costs: Floats) -> bool:
    """Whether a handful of systems make most of the spread, which then says little."""
    if len(costs) < _SAMPLES_FOR_SKEW or np.ptp(costs) <= 1e-9 * np.abs(costs).max():
        return False
    deviations = (costs - costs.mean()) / np.ptp(costs)
    skew = np.mean(deviations**3) / np.mean(deviations**2) ** 1.5
    return bool(abs(skew) > _SKEW * np.sqrt(len(costs)))
