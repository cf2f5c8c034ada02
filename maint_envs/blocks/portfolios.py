"""What it costs to replace a set of components together (Leppinen 2020, section 3.3).

A portfolio costs the cheapest arborescence of the cost graph that spans it, over every choice of
optional steps. One recursion over the subsets of nodes prices them all. A subset is a bit pattern:
the components are the low bits, and the steps the high ones.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints, thin_product
from maint_envs.blocks.cost_graph import ROOT, Work, arcs_into
from maint_envs.core import Job

_TIE = 1e-14  # relative; the most by which rounding can part two equal sums of arcs
_CERTAIN = 1e300  # in place of an infinite risk, whose product with 0 is no number
_CELLS = 2**15  # of a product, so that it stays in the processor's cache
_SYSTEMS = 900  # likewise
_BITS = (128 >> np.arange(8, dtype=np.uint8))[:, None, None]  # in the order of np.unpackbits
_FEW = 6  # the cheapest portfolios, which are tried as substitutes before all the others


def subsets(count: int) -> Bools:
    """(2 ** count, count): every subset of `count` things, in the order of their bit patterns."""
    patterns = np.arange(2**count)
    bits = (patterns[:, None] >> np.arange(count)) & 1
    return bits == 1


def portfolio_names(components: Sequence[str], members: Bools) -> tuple[str, ...]:
    """A name for each row of `members`, (portfolios, components)."""
    names = np.array(components)
    return tuple(
        f"replace {', '.join(names[row])}" if row.any() else "do nothing" for row in members
    )


class Portfolios:
    """The sets of components that the graph allows, in the order of their bit patterns.

    Component j is bit j, so the first portfolio is empty and the last holds everything.
    `members` is (portfolios, components); the patterns, costs, ranks and names are (portfolios,).
    """

    def __init__(
        self, components: Mapping[str, Work], steps: Mapping[str, Work], setup_cost: float
    ) -> None:
        count = len(components)
        self._nodes = {**components, **steps}
        self._subset_cost = _arborescences(self._nodes)
        work_cost = self._subset_cost.reshape(-1, 2**count).min(axis=0)  # over the sets of steps
        self.patterns = np.flatnonzero(np.isfinite(work_cost))
        self.numbers = np.full(2**count, -1)
        """By bit pattern; -1 for a set that is no portfolio."""
        self.numbers[self.patterns] = np.arange(len(self.patterns))
        self.members = subsets(count)[self.patterns]
        self._kept = 1.0 - self.members
        is_portfolio = np.isfinite(work_cost).reshape(-1, min(8, 2**count))
        self._comes_in_eights = count > 3 and bool((is_portfolio == is_portfolio[:, :1]).all())
        self.work_cost: Floats = work_cost[self.patterns]
        self.setup_cost: Floats = np.where(self.patterns > 0, setup_cost, 0.0)
        self.cost: Floats = self.setup_cost + self.work_cost
        self.rank = _ranks(self.cost)
        """By cost. Equally cheap portfolios share one, whatever rounding did to their sums."""
        # Highest for the cheapest, and never 0. A narrow type makes wide masks quick to search.
        self._preference = (len(self.rank) - self.rank).astype(np.min_scalar_type(len(self.rank)))
        self.names = portfolio_names(list(components), self.members)

    def __len__(self) -> int:
        return len(self.patterns)

    def can_leave(self, ages: Ints) -> Bools:
        """(rows,): whether portfolios can produce each row of `ages`, (rows, components).

        The parts up to any age were all replaced since then, so together they are a portfolio.
        """
        columns, possible = np.ascontiguousarray(ages.T), np.ones(len(ages), bool)
        for limit in columns:
            no_older = sum((age <= limit) * np.uint16(1 << bit) for bit, age in enumerate(columns))
            possible &= self.numbers.take(no_older) >= 0
        return possible

    def containing(self, required: Bools) -> Bools:
        """(sets, portfolios): which hold all of each set in `required`, (sets, components)."""
        wanted = bit_patterns(required).astype(np.uint16)
        left_out = wanted[:, None] & ~self.patterns.astype(np.uint16)
        return left_out == 0

    def leaving_at_most(self, risks: Floats, new_risks: Floats, limit: float) -> Bools:
        """(systems, portfolios): which leave a summed risk of no more than `limit`.

        Args:
            risks: (components, systems) of those that are kept; infinite if one may not be.
            new_risks: (components,) of those that are replaced.
        """
        terms = np.ones((len(risks) + 1, risks.shape[1]))
        np.minimum(risks, _CERTAIN, out=terms[:-1])
        factors = np.column_stack([self._kept, self.members @ new_risks])
        if self._comes_in_eights and terms.shape[1] * len(self) > _CELLS:
            return _at_most_by_eights(terms, factors, limit)
        within = np.empty((terms.shape[1], len(self)), bool)
        step = _CELLS // len(self) + 1
        for first in range(0, len(within), step):
            batch = slice(first, first + step)
            np.less_equal(terms.T[batch] @ factors.T, limit, out=within[batch])
        return within

    def first_within(self, wanted: Ints, risks: Floats, new_risks: Floats, limit: float) -> Ints:
        """(systems,): the cheapest portfolio that holds each bit pattern and keeps within `limit`.

        Only the few cheapest are tried, and -1 says that none of them does. The other arguments are
        those of `leaving_at_most`.
        """
        tried = self._first_choices.take(wanted, axis=0)
        kept = np.minimum(risks.T, _CERTAIN, order="C")
        left = np.einsum("skc,sc->sk", self._kept.take(tried, axis=0), kept)
        fits = left + (self.members @ new_risks).take(tried) <= limit
        firsts = np.arange(0, tried.size, _FEW) + fits.argmax(axis=1)
        return np.where(fits.take(firsts), tried.take(firsts), -1)

    @cached_property
    def _first_choices(self) -> Ints:
        """(bit patterns, few): the cheapest portfolios that hold each, in order."""
        by_cost = self.rank.argsort(kind="stable")
        places = np.full((len(self.numbers), _FEW), len(self))  # in that order, or beyond it
        places[self.patterns[by_cost], 0] = np.arange(len(self))
        for bit in range(self.members.shape[1]):  # each set takes on those of the set with this bit
            halves = places.reshape(-1, 2, 2**bit, _FEW)
            halves[:, 0] = np.sort(np.concatenate(halves.swapaxes(0, 1), axis=2))[..., :_FEW]
        return by_cost[np.where(places < len(self), places, places[:, :1])]

    def cheapest(self, masks: Array, required: Bools | None = None) -> Ints:
        """(sets,): the cheapest unmasked portfolio that holds each set, if any is required.

        Args:
            masks: (sets, portfolios).
            required: (sets, components).
        """
        eligible = masks != 0 if required is None else self.containing(required) & (masks != 0)
        return (eligible.view(np.uint8) * self._preference).argmax(axis=1)

    def smallest(self, required: Bools) -> Ints:
        """(sets,): the portfolio that adds fewest others to each set, then the cheapest.

        Args:
            required: (sets, components).
        """
        order = np.lexsort((self.rank, self.members.sum(axis=1)))
        first_holding = self.containing(required)[:, order].argmax(axis=1)
        return order[first_holding]

    def jobs(self, portfolio: int) -> list[Job]:
        """The arborescence that gives a portfolio its price, each job after the one it needs.

        It retraces the recursion, leaf by leaf. networkx's `minimum_spanning_arborescence` would
        not choose the steps, and in 3.6.1 it raises on some graphs that have a solution.
        """
        with_steps = np.arange(
            self.patterns[portfolio], len(self._subset_cost), 2 ** self.members.shape[1]
        )
        # Of equally cheap sets of steps, the first has none to spare.
        subset = int(with_steps[self._subset_cost[with_steps].argmin()])
        backwards = []
        while subset:
            subset, job = self._last_job(subset)
            backwards.append(job)
        return backwards[::-1]

    def _last_job(self, subset: int) -> tuple[int, Job]:
        """The subset without a leaf of its cheapest arborescence, and that leaf's job."""
        bits = {name: bit for bit, name in enumerate(self._nodes) if subset & (1 << bit)}
        for name, bit in reversed(bits.items()):  # so that ties keep the file's order
            rest = subset & ~(1 << bit)
            for source, cost in arcs_into(self._nodes[name]).items():
                available = source == ROOT or source in bits
                # The recursion made this very sum, so it is equal to the last bit.
                if available and self._subset_cost[rest] + cost == self._subset_cost[subset]:
                    kind = "component" if bit < self.members.shape[1] else "step"
                    return rest, Job(name, kind, None if source == ROOT else source, cost)
        raise AssertionError("every arborescence has a leaf")


def _at_most_by_eights(terms: Floats, factors: Floats, limit: float) -> Bools:
    """As `terms.T @ factors.T <= limit`, where each eight portfolios differ in three components.

    What those add is the same in every eight, so a comparison takes the place of each product.
    """
    own, room = factors[:8].copy(), -factors[::8, 3:]
    own[:, 3:-1] = 0
    room[:, -1] += limit
    packed = np.empty((terms.shape[1], len(room)), np.uint8)
    for first in range(0, len(packed), _SYSTEMS):
        batch = terms[:, first : first + _SYSTEMS]
        within = ((own @ batch)[:, None] <= thin_product(room, batch[3:])).view(np.uint8)
        within *= _BITS
        packed[first : first + _SYSTEMS] = np.bitwise_or.reduce(within).T
    return np.unpackbits(packed, axis=1).view(bool)


def bit_patterns(members: Bools) -> Ints:
    """(...,): the bit pattern of each set in `members`, (..., components)."""
    return members @ (1 << np.arange(members.shape[-1]))


def _ranks(costs: Floats) -> Ints:
    """(portfolios,): how many distinct costs lie below each of `costs`, (portfolios,)."""
    ascending = np.sort(costs)
    rises = np.diff(ascending) > _TIE * ascending[1:]
    return np.searchsorted(ascending[1:][rises], costs, side="right")


def _arborescences(nodes: Mapping[str, Work]) -> Floats:
    """(2 ** nodes,): for every subset of nodes, the cost of the cheapest arborescence on it.

    Every arborescence has a leaf, so it is one on a smaller subset plus that leaf's cheapest arc.
    """
    entry = []  # entry[j][subset]: the cheapest arc into node j from the subset or the root
    for node in nodes.values():
        cheapest = np.array([np.inf if node.cost is None else node.cost])
        for other in nodes:
            with_other = np.minimum(cheapest, node.cost_with.get(other, np.inf))
            cheapest = np.concatenate([cheapest, with_other])
        entry.append(cheapest)

    patterns = np.arange(2 ** len(nodes))
    best = np.where(patterns == 0, 0.0, np.inf)
    for size in range(len(nodes)):
        layer = patterns[np.bitwise_count(patterns) == size]
        for leaf in range(len(nodes)):
            rest = layer[layer & (1 << leaf) == 0]
            grown = rest | (1 << leaf)
            best[grown] = np.minimum(best[grown], best[rest] + entry[leaf][rest])
    return best
