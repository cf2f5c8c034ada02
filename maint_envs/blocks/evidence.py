"""How a railway component's diagnosis and prognosis move while its planning is postponed.

The fault and the rate are hidden, and together fix the day of failure T. Each day brings one
reading, which is bad with probability 1 / (1 + (T / typical) ** sharpness), where `typical` is the
median T under the likeliest fault. The diagnosis and prognosis are the exact posterior, given the
readings and that the component still works. So they are martingales, and depend only on the day
and the number of bad readings: a finite lattice.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from maint_envs.base import Floats
from maint_envs.blocks.railway import URGENT, Condition, Railway, distance, slots


class Lattice:
    """Arrays by (days from today, bad readings so far), then by fault where that applies."""

    def __init__(self, railway: Railway, condition: Condition) -> None:
        self._railway, self._condition = railway, condition
        planning, span = railway.planning, railway.last_day - railway.today
        self.days = min(planning.max_days, span - 1)
        self.frozen = planning.evidence == "frozen"
        shape = self.days + 1, 1 if self.frozen else self.days + 1
        self.faults = tuple(condition.faults)
        self._columns = [list(railway.faults).index(name) for name in self.faults]

        self.diagnosis, self.rate, self.deviation = np.zeros((3, *shape, len(self.faults)))
        self.cost, self.best_day = np.zeros((2, *shape))
        """Of the best strategy."""
        self.moves = np.zeros((*shape, 3))
        """The probabilities of a good reading, a bad one, and a failure before the next."""
        self.forced = np.ones(shape, bool)

        # Failure times are binned by day up to the last slot, and ever more coarsely beyond.
        edges = np.r_[np.arange(span), span * np.geomspace(1, 100, 60), np.inf]
        masses, firsts, seconds, typical = self._prior(edges)
        middles = (edges[:-1] + edges[1:]) / 2
        odds = planning.sharpness * np.log(typical / np.minimum(middles, 1e3 * span))
        bad = np.zeros(len(odds)) if self.frozen else special.expit(odds)
        for day, weights in enumerate(self._weights(masses, odds)):
            nodes = slice(weights.shape[0])
            self._plan(day, nodes, weights * masses[:, day:])
            belief = (weights * masses[:, day:]).sum(axis=1)
            alive = belief[:, 1:]
            self.moves[day, nodes] = np.column_stack(
                [alive @ (1 - bad[day + 1 :]), alive @ bad[day + 1 :], belief[:, 0]]
            )
            seen = 0 if self.frozen else day
            if seen == day:
                share, first, second = (
                    np.einsum("nfb,fb->nf", weights, moment[:, day:])
                    for moment in (masses, firsts, seconds)
                )
                mean, square = np.array([first, second]) / np.maximum(share, 1e-300)
                estimates = share, mean, np.sqrt(np.maximum(square - mean**2, 0))
            self.diagnosis[day, nodes], self.rate[day, nodes], self.deviation[day, nodes] = (
                estimates
            )

        waited = railway.today - (railway.today if condition.noticed is None else condition.noticed)
        self.utility = planning.reward * planning.decay ** (waited + np.arange(self.days + 1.0))

    def expect(self, day: int, tomorrow: Floats, failure: float = 0.0) -> Floats:
        """For each node of this day, the expectation of values given on the next day's nodes."""
        good, bad, failing = self.moves[day].T
        return good * tomorrow + bad * np.roll(tomorrow, -1, axis=-1) + failing * failure

    @cached_property
    def plan_now(self) -> bool:
        """Whether planning today is optimal; the grouping stage takes only such components."""
        ahead = self.cost[-1] - self.utility[-1]
        for day in reversed(range(self.days)):
            now = self.cost[day] - self.utility[day]
            later = self.expect(day, ahead, self._railway.planning.failure_penalty)
            ahead = np.where(self.forced[day], now, np.minimum(now, later))
        return bool(ahead[0] == self.cost[0, 0] - self.utility[0])

    def _prior(self, edges: Floats) -> tuple[Floats, Floats, Floats, float]:
        """By fault and bin, the probability and the rate's partial moments; the typical T."""
        own = list(self._condition.faults.values())
        room = self._railway.threshold - self._condition.level
        way = np.array([[distance(p.growth, room, p.amplitude)] for p in own])
        prior, rate, spread = np.array(
            [[[p.probability], [p.rate], [p.deviation]] for p in own]
        ).swapaxes(0, 1)
        with np.errstate(divide="ignore"):
            z = np.clip((way / edges - rate) / spread, -38, 38)
        z[:, -1] = -38  # a rate of 0 or less never brings failure
        # Each tail is accurate only where it is the small one.
        mass = np.where(z[:, 1:] > 0, np.diff(special.ndtr(-z)), -np.diff(special.ndtr(z)))
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        first, second = np.diff(density), mass + np.diff(z * density)
        medians = way / np.maximum(rate, way * 1e-300)
        median = medians[prior == prior.max()].min()  # of equally likely faults, the soonest
        squares = rate**2 * mass + 2 * rate * spread * first + spread**2 * second
        moments = (prior / prior.sum() * m for m in (mass, rate * mass + spread * first, squares))
        return (*moments, min(median, edges[-2]))

    def _weights(self, masses: Floats, odds: Floats) -> Iterator[Floats]:
        """For each day, by (node, fault, bin from that day on), the posterior over the prior."""
        prior = masses.sum(axis=1, keepdims=True)
        for day in range(self.days + 1):
            left = masses[:, day:]
            if self.frozen:  # only the failure time within each fault learns from survival
                scale = prior / np.maximum(left.sum(axis=1, keepdims=True), 1e-300)
                yield np.broadcast_to(scale, (1, *left.shape))
                continue
            total = left.sum(axis=0)
            logs = np.arange(day + 1)[:, None] * odds[day:] + day * special.log_expit(-odds[day:])
            peak = (logs + np.log(np.maximum(total, 1e-250))).max(axis=1, keepdims=True)
            likelihood = np.exp(logs - peak)
            likelihood /= np.maximum(likelihood @ total, 1e-30)[:, None]
            yield np.broadcast_to(likelihood[:, None], (day + 1, *left.shape))

    def _plan(self, day: int, nodes: slice, posterior: Floats) -> None:
        """The best strategy of each node, and whether the horizon has been reached."""
        railway, condition = self._railway, self._condition
        ahead = slots(railway.last_day - railway.today - day)
        diagnosis = np.zeros((len(posterior), len(railway.faults)))
        failed = np.zeros((*diagnosis.shape, len(ahead)))
        diagnosis[:, self._columns] = posterior.sum(axis=2)
        failed[:, self._columns, 1:] = posterior[..., : len(ahead) - 1].cumsum(axis=2)
        failed[..., 0] = URGENT * failed[..., 1]
        served = np.array([railway.today + day - condition.last_maintained])
        cost = railway.costs(condition.kind, served, ahead, diagnosis, failed).min(axis=1)
        self.cost[day, nodes] = cost.min(axis=1)
        self.best_day[day, nodes] = railway.today + day + ahead[cost.argmin(axis=1)]
        soon = failed[..., min(railway.planning.lead_time + 1, len(ahead) - 1)].sum(axis=1)
        impossible = diagnosis.sum(axis=1) < 0.5
        late = soon >= special.ndtr(-railway.planning.caution)
        self.forced[day, nodes] = late | impossible | (day == self.days)
