"""How a railway component's diagnosis and prognosis move while its planning is postponed.

The fault and the rate are hidden, and together fix the day of failure T. Each day brings one
reading, which is bad with probability 1 / (1 + (T / typical) ** sharpness), where `typical` is the
median T under the likeliest fault. T counts as the middle of its bin. The diagnosis and prognosis
are the posterior, given the readings and that the component still works. So they are martingales,
and depend only on the day and the number of bad readings: a finite lattice.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # its sub-packages load on first use

from maint_envs.base import Floats
from maint_envs.blocks.railway import URGENT, Condition, Railway, distance, slots

_FAR = 38  # standard deviations, beyond which a normal tail underflows


class _Prior(NamedTuple):
    """Today's belief. The arrays are (faults, bins of the failure time)."""

    mass: Floats
    rate: Floats  # the rate's expectation in the cell, times the cell's mass
    rate_squared: Floats  # likewise for its square
    typical_time: float


class Lattice:
    """A node is a day, counted from today, and the number of bad readings so far.

    With frozen evidence there are no readings, and each day has one node.

    Attributes:
        days: the last day on which planning can be done.
        diagnosis: (days + 1, nodes, faults), the probability of each fault.
        rate, deviation: (days + 1, nodes, faults), the rate's mean and standard deviation.
        cost, best_day: (days + 1, nodes), of the best strategy.
        moves: (days + 1, nodes, 3), the probabilities of a good reading, a bad one, and a
            failure before the next.
        forced: (days + 1, nodes), whether planning can be postponed no longer.
        utility: (days + 1,), the reward for planning on each day.
    """

    def __init__(self, railway: Railway, condition: Condition) -> None:
        self._railway, self._condition = railway, condition
        planning, span = railway.planning, railway.last_day - railway.today
        self.days = min(planning.max_days, span - 1)
        self.frozen = planning.evidence == "frozen"
        self.faults = tuple(condition.faults)
        self._columns = [list(railway.faults).index(name) for name in self.faults]

        shape = self.days + 1, 1 if self.frozen else self.days + 1
        self.diagnosis, self.rate, self.deviation = np.zeros((3, *shape, len(self.faults)))
        self.cost, self.best_day = np.zeros((2, *shape))
        self.moves = np.zeros((*shape, 3))
        self.forced = np.ones(shape, bool)

        # Failure times are binned by day up to the last slot, and ever more coarsely beyond.
        edges = np.r_[np.arange(span), span * np.geomspace(1, 100, 60), np.inf]
        prior = self._prior(edges)
        middles = np.minimum((edges[:-1] + edges[1:]) / 2, 1e3 * span)
        log_odds = planning.sharpness * np.log(prior.typical_time / middles)  # of a bad reading
        bad_chance = np.zeros(len(log_odds)) if self.frozen else scipy.special.expit(log_odds)

        for day, weights in enumerate(self._weights(prior.mass, log_odds)):
            nodes = slice(len(weights))
            posterior = weights * prior.mass[:, day:]
            self._plan(day, nodes, posterior)
            self.moves[day, nodes] = _moves(posterior, bad_chance[day:])
            if day == 0 or not self.frozen:
                diagnosis, rate, deviation = _estimates(prior, weights, day)
            self.diagnosis[day, nodes] = diagnosis
            self.rate[day, nodes] = rate
            self.deviation[day, nodes] = deviation

        waited = 0 if condition.noticed is None else railway.today - condition.noticed
        self.utility = planning.reward * planning.decay ** (waited + np.arange(self.days + 1.0))

    def expect(self, day: int, tomorrow: Floats, failure: float = 0.0) -> Floats:
        """(..., nodes): for each node of this day, the expected value a day later.

        Args:
            tomorrow: (..., nodes), the values of the next day's nodes.
            failure: the value of a failure before then.
        """
        good, bad, failing = self.moves[day].T
        after_bad = np.roll(tomorrow, -1, axis=-1)
        return good * tomorrow + bad * after_bad + failing * failure

    @cached_property
    def plan_now(self) -> bool:
        """Whether planning today is optimal; the grouping stage takes only such components."""
        values = self.cost[-1] - self.utility[-1]
        for day in reversed(range(self.days)):
            plan = self.cost[day] - self.utility[day]
            postpone = self.expect(day, values, self._railway.planning.failure_penalty)
            values = np.where(self.forced[day], plan, np.minimum(plan, postpone))
        return bool(values[0] == self.cost[0, 0] - self.utility[0])

    def _prior(self, edges: Floats) -> _Prior:
        """Today's belief over the bins of failure time between `edges`, (bins + 1,)."""
        prognoses = self._condition.faults.values()
        room = self._railway.threshold - self._condition.level
        # Each of these is (faults, 1).
        to_failure = np.array([[distance(each.growth, room, each.amplitude)] for each in prognoses])
        probability = np.array([[each.probability] for each in prognoses])
        rate = np.array([[each.rate] for each in prognoses])
        deviation = np.array([[each.deviation] for each in prognoses])

        # z is the standard score of the rate that brings failure at each edge; it falls with time.
        with np.errstate(divide="ignore"):
            z = np.clip((to_failure / edges - rate) / deviation, -_FAR, _FAR)
        z[:, -1] = -_FAR  # a rate of 0 or less never brings failure
        # Each tail is accurate only where it is the small one.
        mass = np.where(
            z[:, 1:] > 0, np.diff(scipy.special.ndtr(-z)), -np.diff(scipy.special.ndtr(z))
        )

        # The partial moments within each bin: of z, and from them of the rate.
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        z_first = np.diff(density)
        z_second = mass + np.diff(z * density)
        rate_first = rate * mass + deviation * z_first
        rate_second = rate**2 * mass + 2 * rate * deviation * z_first + deviation**2 * z_second

        medians = to_failure / np.maximum(rate, to_failure * 1e-300)
        likeliest = probability == probability.max()
        typical_time = min(medians[likeliest].min(), edges[-2])  # of equals, the soonest
        share = probability / probability.sum()
        return _Prior(share * mass, share * rate_first, share * rate_second, typical_time)

    def _weights(self, mass: Floats, log_odds: Floats) -> Iterator[Floats]:
        """For each day, the posterior divided by the prior: (nodes, faults, bins from that day).

        Args:
            mass: (faults, bins), the prior.
            log_odds: (bins,), of a bad reading.
        """
        diagnosis = mass.sum(axis=1, keepdims=True)
        for day in range(self.days + 1):
            surviving = mass[:, day:]
            if self.frozen:  # only the failure time within each fault learns from survival
                scale = diagnosis / np.maximum(surviving.sum(axis=1, keepdims=True), 1e-300)
                yield np.broadcast_to(scale, (1, *surviving.shape))
                continue
            bin_mass = surviving.sum(axis=0)
            bad_readings = np.arange(day + 1)[:, None]
            log_all_good = day * scipy.special.log_expit(-log_odds[day:])
            log_likelihood = bad_readings * log_odds[day:] + log_all_good
            log_joint = log_likelihood + np.log(np.maximum(bin_mass, 1e-250))
            likelihood = np.exp(log_likelihood - log_joint.max(axis=1, keepdims=True))
            likelihood /= np.maximum(likelihood @ bin_mass, 1e-30)[:, None]
            yield np.broadcast_to(likelihood[:, None], (day + 1, *surviving.shape))

    def _plan(self, day: int, nodes: slice, posterior: Floats) -> None:
        """Fill in the best strategy of each node, and whether the horizon has been reached.

        Args:
            posterior: (nodes, faults, bins from this day).
        """
        railway, condition = self._railway, self._condition
        date = railway.today + day
        days_to_slots = slots(railway.last_day - date)
        diagnosis = np.zeros((len(posterior), len(railway.faults)))
        diagnosis[:, self._columns] = posterior.sum(axis=2)
        failed = np.zeros((*diagnosis.shape, len(days_to_slots)))
        failed[:, self._columns, 1:] = posterior[..., : len(days_to_slots) - 1].cumsum(axis=2)
        failed[..., 0] = URGENT * failed[..., 1]

        served = np.array([date - condition.last_maintained])
        slot_cost = railway.costs(condition.kind, served, days_to_slots, diagnosis, failed).min(
            axis=1
        )
        self.cost[day, nodes] = slot_cost.min(axis=1)
        self.best_day[day, nodes] = date + days_to_slots[slot_cost.argmin(axis=1)]

        slot_after_lead = min(railway.planning.lead_time + 1, len(days_to_slots) - 1)
        fails_soon = failed[..., slot_after_lead].sum(axis=1)
        late = fails_soon >= scipy.special.ndtr(-railway.planning.caution)
        impossible = diagnosis.sum(axis=1) < 0.5
        self.forced[day, nodes] = late | impossible | (day == self.days)


def _moves(posterior: Floats, bad_chance: Floats) -> Floats:
    """(nodes, 3): the probabilities of a good reading, a bad one, and a failure before either.

    Args:
        posterior: (nodes, faults, bins from this day).
        bad_chance: (bins from this day,), of a bad reading.
    """
    belief = posterior.sum(axis=1)
    failing, surviving = belief[:, 0], belief[:, 1:]
    good = surviving @ (1 - bad_chance[1:])
    bad = surviving @ bad_chance[1:]
    return np.column_stack([good, bad, failing])


def _estimates(prior: _Prior, weights: Floats, day: int) -> tuple[Floats, Floats, Floats]:
    """The diagnosis, and the rate's mean and standard deviation: each (nodes, faults).

    Args:
        weights: (nodes, faults, bins from this day), the posterior divided by the prior.
    """

    def weigh(moment: Floats) -> Floats:
        return np.einsum("nfb,fb->nf", weights, moment[:, day:])

    diagnosis = weigh(prior.mass)
    divisor = np.maximum(diagnosis, 1e-300)
    mean = weigh(prior.rate) / divisor
    variance = weigh(prior.rate_squared) / divisor - mean**2
    return diagnosis, mean, np.sqrt(np.maximum(variance, 0))
