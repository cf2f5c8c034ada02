"""Values on the lattice, which decide in time that grows with the components, not the portfolios.

The age of a part that works is at least 1, so the zeros of an afterstate tell its portfolio. Let h
be as in `solvers.bellman`, and for each node x

    least(x) = min over afterstates u that are x with some more zeros of price(u) + h(u)
             = min(price(x) + h(x), least_renewed(x)),
    least_renewed(x) = min over the components not at 0 of least(x with that one at 0).

A state's value is its failures' surplus plus least(its ages, with the failed components at 0).
One pass thus decides every state.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from maint_baselines.models.replacement import kernels
from maint_baselines.models.replacement.lattice import Nodes
from maint_baselines.pricing import Prices
from maint_envs.base import Bools, Floats, Ints
from maint_envs.blocks import subsets
from maint_envs.models.replacement import ReplacementDynamics

_EPSILON = float(np.finfo(float).eps)


class Costs(NamedTuple):
    """What some components cost, and the criterion.

    Attributes:
        prices: by a portfolio's bit pattern; infinite where there is none.
        surplus: (components,) of a failure.
        step_discount, weight: of one interval, as in `solvers.bellman`.
    """

    prices: Floats
    surplus: Floats
    step_discount: float
    weight: float
    discounted: bool

    @classmethod
    def of(cls, dynamics: ReplacementDynamics, parts: Sequence[int] | None = None) -> Self:
        """Of all the components, or of these `parts` if the others get no work."""
        chosen = np.arange(len(dynamics.oldest)) if parts is None else np.array(parts)
        numbers = dynamics.portfolios.numbers[subsets(len(chosen)) @ (1 << chosen)]
        prices = np.where(numbers < 0, np.inf, dynamics.portfolios.cost[numbers])
        interval = np.array([dynamics.problem.interval], float)
        step_discount, weight = dynamics.criterion.discount_and_weight(interval)
        surplus, discounted = dynamics.failure_costs[chosen], dynamics.discount < 1
        return cls(prices, surplus, step_discount.item(), weight.item(), discounted)

    @classmethod
    def at(cls, dynamics: ReplacementDynamics, prices: Prices) -> Self:
        """Of all the components, at other prices."""
        of_setup, of_work, of_surplus = (prices.of_costs[name] for name in dynamics.cost_names)
        portfolios = dynamics.portfolios
        by_portfolio = of_setup * portfolios.setup_cost + of_work * portfolios.work_cost
        of_failures = [prices.of_failures[name] for name in dynamics.component_names]
        return cls.of(dynamics)._replace(
            prices=np.where(portfolios.numbers < 0, np.inf, by_portfolio[portfolios.numbers]),
            surplus=of_surplus * dynamics.failure_costs + of_failures,
        )

    def stand_alone_price(self, part: int) -> float:
        """That of the cheapest portfolio that holds the part."""
        return float(self.prices.reshape(-1, 2, 2**part)[:, 1].min())

    def least_added_price(self, part: int) -> float:
        """The least that the part adds to a portfolio's price."""
        without, with_it = self.prices.reshape(-1, 2, 2**part).swapaxes(0, 1)
        both = np.isfinite(without) & np.isfinite(with_it)
        added = with_it[both] - without[both]
        return max(float(added.min(initial=self.stand_alone_price(part))), 0.0)


class Values(ABC):
    """A trial h and rate, with the best decisions for them.

    Ages are (rows, components), with a failed component at 0.

    Attributes:
        node_values: (nodes,) h; infinite where the node is no afterstate.
        least, choice: (nodes,) as above, and the afterstate that attains it.
    """

    def __init__(self, lattice: Nodes, costs: Costs, node_values: Floats) -> None:
        self.lattice, self.costs, self.rate = lattice, costs, 0.0
        self.weight, self.discounted = costs.weight, costs.discounted
        links = lattice.starts, lattice.renewed, lattice.replaced
        self._choices = kernels.Choices(*links, costs.prices, 1 << int(lattice.components[-1]))
        lengths = np.diff(lattice.starts)
        self._row_of_node = np.arange(len(lengths), dtype=np.int32).repeat(lengths)
        self.node_values = node_values
        self.least, self._least_renewed = np.empty(lattice.size), np.empty(lattice.size)
        self.choice = np.zeros(lattice.size, np.int32)

    @abstractmethod
    def at_reset(self) -> float:
        """The expected V of the first state."""

    @abstractmethod
    def states(self) -> Iterator[Ints]:
        """Those that a new system can reach, in batches."""

    @abstractmethod
    def _back_up(self, in_place: bool) -> tuple[float, float, float]:
        """The least and the greatest change that a backup makes to h, and the largest h in size."""

    @abstractmethod
    def _choose(self) -> int:
        """Bring `least` and `choice` up to date. Returns how many choices changed."""

    def resume(self, node_values: Floats, rate: float) -> None:
        """Take on values that were found before."""
        self.node_values, self.rate = node_values, rate
        self._choose()

    def holds(self, ages: Ints) -> Bools:
        return self.lattice.holds(ages)

    def afterstate_values(self, ages: Ints) -> Floats:
        return self.node_values.take(self.lattice.find(ages))

    def best_patterns(self, ages: Ints) -> Ints:
        """(rows,) the bit pattern of the components that are best replaced."""
        return self._zeros(self.choice.take(self.lattice.find(ages)))

    def bounds(self) -> tuple[float, float]:
        """On the optimal cost, as `Bellman.backup` proves them."""
        lowest, highest, largest = self._back_up(in_place=False)
        base = self.rate + self.discounted * self.at_reset()
        rounding = self._rounding(largest)
        lower = base + lowest / self.weight - rounding
        return float(max(lower, 0)), float(base + highest / self.weight + rounding)

    def _zeros(self, nodes: Ints) -> Ints:
        """(nodes,) the bit pattern of the components that are at 0."""
        row = self._row_of_node.take(nodes)
        is_last_at_zero = self.lattice.starts.take(row) == nodes
        return self.lattice.replaced.take(row) + self._choices.bit * is_last_at_zero

    def _rounding(self, largest: float) -> float:
        """What floats can add to a rate, where no h is larger than this."""
        prices, surplus = self.costs.prices, self.costs.surplus
        dearest = prices[-1] + surplus.sum()  # no state costs more than renewing all
        size = 3 * largest + dearest + abs(self.rate) * self.weight
        return (12 + 2 * len(surplus)) * _EPSILON * size / self.weight
