"""The Bellman equation on afterstates, and the bounds that any trial solution proves.

Let h(u) be the relative value of afterstate u, step_discount(u) = discount ** duration(u), and

    V(s) = min over feasible a of price(s, a) + h(target(s, a)),
    rate(u) = (running cost(u) + step_discount(u) E[V(next state)] - h(u)) / weight(u),

where weight is the duration under the average criterion and 1 - step_discount under discounting.
For any h whatever, the optimal average cost lies between the least and the greatest rate; under
discounting the optimal values lie between V plus the least rate and V plus the greatest
(Puterman 1994, sections 6.6 and 8.5). The optimum is the h that makes all rates equal, so both
criteria share one method, and a discount near 1 is no harder than any other.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from maint_baselines.solvers import kernels, markov
from maint_baselines.solvers.iterative import Csr
from maint_baselines.solvers.jit import in_parallel, pieces_of
from maint_envs.base import Floats, Ints
from maint_envs.core import Table

_EPSILON = float(np.finfo(float).eps)
_WORTH_THREADS = 10**6  # outcomes


@dataclass(frozen=True)
class Backup:
    """What one application of the equation to a trial h yields.

    Attributes:
        values: (states,) V.
        rates: (afterstates,)
        switches: how many actions were switched to better ones.
        lower, upper: the bounds on the optimal cost.
        rounding: the part of each bound that allows for floating-point error.
    """

    values: Floats
    rates: Floats
    switches: int
    lower: float
    upper: float
    rounding: float

    def meets(self, tolerance: float) -> bool:
        """Whether the bounds agree to this relative tolerance."""
        return self.upper - self.lower <= tolerance * min(abs(self.lower), abs(self.upper))


class Bellman:
    """The equation of one table.

    In its methods, `afterstate_values` is h, as (afterstates,). `values` is V, and `actions` is a
    policy, both as (states,).
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self.discounted = table.dynamics.discount < 1
        criterion = table.dynamics.criterion
        self.step_discount, self.weight = criterion.discount_and_weight(table.duration)
        self.least_weight = float(self.weight.min())
        self.decisions = table.price_row, table.prices, table.target_row, table.targets
        self._reset_chance = table.chance[:1]
        is_sparse = sparse.issparse(table.chance)
        outcomes = np.diff(table.chance.indptr).max() if is_sparse else table.chance.terms
        self._terms = 8 + int(outcomes)
        self.never_negative = min(table.prices.min(), table.running_cost.min()) >= 0

    def margin(self, afterstate_values: Floats) -> float:
        """The difference below which two actions count as tied."""
        return 64 * _EPSILON * _largest(afterstate_values)

    def negligible(self, cost: float, tolerance: float, values: Floats) -> float:
        """The change in these values, of either kind, below which a sweep has nothing to add."""
        return max(tolerance / 4 * abs(cost) * self.least_weight, self.margin(values) / 16)

    def improve(
        self, afterstate_values: Floats, actions: Ints, margin: float | None = None
    ) -> tuple[Floats, int]:
        """V, and the number of `actions` that were switched, in place, to better ones."""
        values = np.empty(len(actions))
        margin = self.margin(afterstate_values) if margin is None else margin
        switches = kernels.improve(*self.decisions, afterstate_values, margin, actions, values)
        return values, switches

    def backup(self, afterstate_values: Floats, actions: Ints) -> Backup:
        """Improve `actions` in place, and bound the optimum."""
        values, switches = self.improve(afterstate_values, actions)
        rates = self.rates(afterstate_values, values)
        magnitude = sum(map(_largest, (values, afterstate_values, self.table.running_cost)))
        rounding = self._terms * _EPSILON * magnitude / self.least_weight
        start = self.at_reset(values) if self.discounted else 0.0
        lower = start + rates.min() - rounding
        upper = start + rates.max() + rounding
        if self.never_negative:
            lower = max(lower, 0.0)
        return Backup(values, rates, switches, float(lower), float(upper), rounding)

    def local_bounds(self, afterstate_values: Floats, actions: Ints) -> tuple[float, float]:
        """As `backup`, with each rate's own rounding allowed for, not the largest of all."""
        values, _ = self.improve(afterstate_values, actions, margin=0.0)
        rates, sizes = self.rates(afterstate_values, values), np.abs(values)
        magnitudes = self._expected(sizes) + np.abs(afterstate_values)
        magnitudes += np.abs(self.table.running_cost)
        error = self._terms * _EPSILON
        rounding = error * (magnitudes / self.weight + self.discounted * self.at_reset(sizes))
        start = self.at_reset(values) if self.discounted else 0.0
        return start + float((rates - rounding).min()), start + float((rates + rounding).max())

    def at_reset(self, values: Floats) -> float:
        """The expected value of the first state."""
        return float((self._reset_chance @ values)[0])

    def rates(self, afterstate_values: Floats, values: Floats) -> Floats:
        """(afterstates,) as in the equation."""
        rates = self._expected(values)  # in place from here, which halves the memory
        rates *= self.step_discount
        rates += self.table.running_cost
        rates -= afterstate_values
        return np.divide(rates, self.weight, out=rates)

    def _expected(self, values: Floats) -> Floats:
        chance = self.table.chance
        if not sparse.issparse(chance) or chance.nnz < _WORTH_THREADS:
            return chance @ values
        rows, expected = Csr.of(chance), np.empty(chance.shape[0])
        pieces = pieces_of(len(expected), chance.nnz)
        in_parallel(lambda piece: kernels.multiply(rows, values, expected, *piece), pieces)
        return expected

    def follow(self, actions: Ints) -> tuple[Floats, Ints]:
        """(states,) the price and the afterstate of each state's action."""
        return kernels.follow(*self.decisions, actions)

    def evaluate(self, actions: Ints, guess: Floats) -> Floats:
        """The h that makes all rates equal under a fixed policy, from a guess at it.

        Only the afterstates that it ever chooses need a linear system.
        """
        price, target = self.follow(actions)
        cost = self.table.running_cost + self.step_discount * (self.table.chance @ price)
        core, position, choice = chosen_afterstates(target)
        undiscounted = markov.compose(self.table.chance[core], choice)
        moves = markov.compose(sparse.diags_array(self.step_discount[core]), undiscounted)
        core_values, rate = markov.relative_costs(moves, cost[core], self.weight[core], guess[core])
        expected = self.table.chance @ core_values[position]
        return cost - rate * self.weight + self.step_discount * expected


def _largest(numbers: Floats) -> float:
    return float(max(numbers.max(), -numbers.min()))


def chosen_afterstates(target: Ints) -> tuple[Ints, Ints, sparse.csr_array]:
    """The core of a policy: the afterstates that are among its (states,) targets.

    Returns:
        core: (core,) in rising order.
        position: (states,) of each state's target in the core.
        choice: (states, core) the same as a matrix of ones.
    """
    core, position = np.unique(target, return_inverse=True)
    row_starts = np.arange(len(position) + 1)
    choice = sparse.csr_array((np.ones(len(position)), position, row_starts))
    return core, position, choice
