"""The Bellman equation on afterstates, and the bounds that any trial solution proves.

Let h(u) be the worth of afterstate u, decay(u) = discount ** duration(u), and

    V(s) = min over feasible a of price(s, a) + h(target(s, a)),
    rate(u) = (running cost(u) + decay(u) E[V(next state)] - h(u)) / weight(u),

where weight is the duration under the average criterion and 1 - decay under discounting. For any
h whatever, the optimal average cost lies between the least and the greatest rate; under
discounting the optimal values lie between V plus the least rate and V plus the greatest
(Puterman 1994, sections 6.6 and 8.5). The optimum is the h that makes all rates equal, so both
criteria share one method, and a discount near 1 is no harder than any other.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from maint_baselines.solvers import kernels, markov
from maint_envs.base import Floats, Ints
from maint_envs.core import Table

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Backup:
    """What one application of the equation to a trial h yields."""

    values: Floats
    rates: Floats
    switches: int
    lower: float
    upper: float
    rounding: float  # the part of each bound that allows for floating-point error


class Bellman:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.discounted = table.dynamics.discount < 1
        self.decay, self.weight = table.dynamics.criterion.decay_and_weight(table.duration)
        self.decisions = table.price_row, table.prices, table.target_row, table.targets
        self._first = table.chance[:1]
        listed = sparse.issparse(table.chance)
        outcomes = np.diff(table.chance.indptr).max() if listed else table.chance.terms
        self._terms = 8 + int(outcomes)
        self.never_negative = min(table.prices.min(), table.running_cost.min()) >= 0

    def margin(self, worth: Floats) -> float:
        """The difference below which two actions count as tied."""
        return float(64 * _EPSILON * np.abs(worth).max())

    def improve(
        self, worth: Floats, actions: Ints, margin: float | None = None
    ) -> tuple[Floats, int]:
        """V, and the number of `actions` that were switched to better ones."""
        values = np.empty(len(actions))
        margin = self.margin(worth) if margin is None else margin
        return values, kernels.improve(*self.decisions, worth, margin, actions, values)

    def backup(self, worth: Floats, actions: Ints) -> Backup:
        values, switches = self.improve(worth, actions)
        rates = self.rates(worth, values)
        magnitude = max(values.max(), -values.min()) + np.abs(worth).max()
        magnitude += np.abs(self.table.running_cost).max()
        rounding = self._terms * _EPSILON * magnitude / self.weight.min()
        start = self.at_reset(values) if self.discounted else 0.0
        lower, upper = start + rates.min() - rounding, start + rates.max() + rounding
        lower = max(lower, 0.0) if self.never_negative else lower
        return Backup(values, rates, switches, float(lower), float(upper), rounding)

    def at_reset(self, values: Floats) -> float:
        return float((self._first @ values)[0])

    def rates(self, worth: Floats, values: Floats) -> Floats:
        ahead = self.table.running_cost + self.decay * (self.table.chance @ values)
        return (ahead - worth) / self.weight

    def follow(self, actions: Ints) -> tuple[Floats, Ints]:
        return kernels.follow(*self.decisions, actions)

    def evaluate(self, actions: Ints, guess: Floats) -> Floats:
        """The h that makes all rates equal under a fixed policy.

        Only the afterstates that it ever chooses need a linear system.
        """
        price, target = self.follow(actions)
        cost = self.table.running_cost + self.decay * (self.table.chance @ price)
        core, place = np.unique(target, return_inverse=True)
        choice = sparse.csr_array((np.ones(len(place)), place, np.arange(len(place) + 1)))
        ahead = markov.compose(self.table.chance[core], choice)
        moves = markov.compose(sparse.diags_array(self.decay[core]), ahead)
        worth, rate = markov.relative_costs(moves, cost[core], self.weight[core], guess[core])
        return cost - rate * self.weight + self.decay * (self.table.chance @ worth[place])
