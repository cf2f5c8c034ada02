"""What it costs to replace a set of components together (Leppinen 2020, section 3.3).

Components and optional steps are the nodes of a graph. A node's `cost` is its arc from the root,
and `cost_with` gives its arcs from other nodes. A portfolio costs the cheapest arborescence that
spans it, over every choice of optional steps.
"""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from maint_envs import limits
from maint_envs.base import Array, Bools, Floats, Ints, unknown
from maint_envs.files import Cost, Name, Section

MAX_NODES = 18
_TIE = 1e-14  # relative; the most by which rounding can part two equal sums of arcs


class Work(Section):
    """A node of the cost graph."""

    cost: Cost | None = None
    cost_with: dict[Name, Cost] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_an_arc(self) -> Self:
        if self.cost is None and not self.cost_with:
            raise ValueError("give it a `cost`, a `cost_with`, or both")
        return self


def check_graph(components: Mapping[str, Work], steps: Mapping[str, Work]) -> None:
    """Raise ValueError unless the arcs name real nodes and reach every one of them."""
    if not components:
        raise ValueError("components: give at least one")
    if len(components) > limits.current().components:
        raise ValueError(
            f"components: {len(components)} of them make up to 2^{len(components)} actions, and "
            f"the limit is {limits.current().components}; merge parts that are always replaced "
            f"together, or {limits.how_to_raise('components')}"
        )
    if len(components) + len(steps) > MAX_NODES:
        raise ValueError(f"steps: at most {MAX_NODES} components and steps together; merge some")
    for name in components.keys() & steps.keys():
        raise ValueError(f"steps.{name}: a component has the same name; rename one")
    nodes = {**components, **steps}
    keys = {name: f"{'steps' if name in steps else 'components'}.{name}" for name in nodes}
    for name, node in nodes.items():
        others = [other for other in nodes if other != name]
        for other in node.cost_with.keys() - set(others):
            raise ValueError(f"{keys[name]}.cost_with: {unknown('other work', other, others)}")
    reached = {name for name, node in nodes.items() if node.cost is not None}
    for _ in nodes:
        reached |= {name for name, node in nodes.items() if reached & node.cost_with.keys()}
    for name in nodes:
        if name not in reached:
            raise ValueError(
                f"{keys[name]}: no path reaches it; give it, or work in its `cost_with`, a `cost`"
            )


def subsets(count: int) -> Bools:
    """Every subset of `count` things as a row, in the order of their bit patterns."""
    return (np.arange(2**count)[:, None] >> np.arange(count)) & 1 == 1


def portfolio_names(components: Sequence[str], members: Bools) -> tuple[str, ...]:
    names = np.array(components)
    return tuple(
        f"replace {', '.join(names[row])}" if row.any() else "do nothing" for row in members
    )


class Portfolios:
    """The sets of components that the graph allows, in the order of their bit patterns.

    Component j is bit j, so the first portfolio is empty and the last holds everything.
    """

    def __init__(
        self, components: Mapping[str, Work], steps: Mapping[str, Work], setup_cost: float
    ) -> None:
        count = len(components)
        work = _arborescences({**components, **steps}).reshape(-1, 2**count).min(axis=0)
        self._bits = np.flatnonzero(np.isfinite(work))
        self.members = subsets(count)[self._bits]
        self.work_cost: Floats = work[self._bits]
        self.setup_cost: Floats = np.where(self._bits > 0, setup_cost, 0.0)
        self.cost: Floats = self.setup_cost + self.work_cost
        self.rank = _ranks(self.cost)
        """By cost. Equally cheap portfolios share one, whatever rounding did to their sums."""
        self.names = portfolio_names(list(components), self.members)

    def __len__(self) -> int:
        return len(self._bits)

    def can_leave(self, ages: Ints) -> Bools:
        """Whether portfolios can produce each row of ages.

        The parts up to any age were all replaced since then, so together they are a portfolio.
        """
        bits = (ages[:, None] <= ages[..., None]) @ (1 << np.arange(ages.shape[1]))
        return np.asarray(np.isin(bits, self._bits).all(axis=1))

    def containing(self, wanted: Bools) -> Bools:
        """For each set of components, which portfolios hold all of it."""
        bits = wanted @ (1 << np.arange(wanted.shape[1]))
        return (bits[:, None] & ~self._bits) == 0

    def cheapest(self, masks: Array, wanted: Bools) -> Ints:
        """For each set of components, the cheapest unmasked portfolio that holds it."""
        return np.where(self.containing(wanted) & (masks != 0), self.rank, np.inf).argmin(axis=1)

    def smallest(self, wanted: Bools) -> Ints:
        """For each set of components, the portfolio that adds fewest others, then the cheapest."""
        order = np.lexsort((self.rank, self.members.sum(axis=1)))
        return order[self.containing(wanted)[:, order].argmax(axis=1)]


def _ranks(costs: Floats) -> Ints:
    ascending = np.sort(costs)
    steps = ascending[1:][np.diff(ascending) > _TIE * ascending[1:]]
    return np.searchsorted(steps, costs, side="right")


def _arborescences(nodes: Mapping[str, Work]) -> Floats:
    """For every subset of nodes, as a bit pattern, the cheapest arborescence that spans it.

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
