"""A table as a list of its feasible pairs of state and action, and the shape of its graph."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from maint_baselines.solvers.jit import kernel
from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import Table

_BATCH_CELLS = 2**22


class EndComponents(NamedTuple):
    """The largest sets of states that some policy can stay in for ever, and roam all of."""

    label: Ints  # (states,) the same within a component; a state outside them has its own
    staying: Bools  # (pairs,) whether the pair keeps to its component


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs are sorted by state. Costs, weights and probabilities are floats or decimals.

    Attributes:
        state, action, afterstate, cost, weight: (pairs,) with weight as in `bellman`.
        chance: (afterstates, states) in floats. Afterstate 0 is the start.
        probabilities: the entries of `chance`.
        discounted: whether the criterion is a total. A pair's weight is then its chance of being
            the last that counts, by the discount or because the episode ends.
    """

    state: Ints
    action: Ints
    afterstate: Ints
    cost: Array
    weight: Array
    chance: sparse.csr_array
    probabilities: Array
    discounted: bool

    @classmethod
    def of(cls, table: Table) -> "Pairs":
        cells = len(table.states) * table.prices.shape[1]
        batches = np.array_split(np.arange(len(table.states)), cells // _BATCH_CELLS + 1)
        state, action = np.nonzero(np.vstack([table.mask(batch) for batch in batches]))
        afterstate = table.target(state, action)
        chance = table.chance.copy()
        chance.sum_duplicates()
        _, weight = table.dynamics.criterion.discount_and_weight(table.duration)
        return cls(
            state=state,
            action=action,
            afterstate=afterstate,
            cost=table.price(state, action) + table.running_cost[afterstate],
            weight=weight[afterstate],
            chance=chance,
            probabilities=chance.data,
            discounted=table.dynamics.discount < 1 or table.dynamics.episodic,
        )

    def only(self, subset: Ints | Bools) -> "Pairs":
        """With just these pairs, of which each state needs one."""
        columns = "state", "action", "afterstate", "cost", "weight"
        return replace(self, **{name: getattr(self, name)[subset] for name in columns})

    @cached_property
    def firsts(self) -> Ints:
        """(states,) each state's first pair."""
        return np.flatnonzero(np.diff(self.state, prepend=-1))

    @cached_property
    def terms(self) -> int:
        """At most how many roundings a backup of one pair makes."""
        return 8 + int(np.diff(self.chance.indptr).max())

    def expect(self, values: Array) -> Array:
        """(afterstates,) the expectation of the (states,) values at the next state."""
        products = self.probabilities * values[self.chance.indices]
        return np.add.reduceat(products, self.chance.indptr[:-1])

    def expected(self, values: Array) -> Array:
        """(pairs,) the same for each pair, discounted."""
        expected = self.expect(values)[self.afterstate]
        return (1 - self.weight) * expected if self.discounted else expected

    def at_start(self, values: Array) -> Any:
        """The expectation of the (states,) values at the first state."""
        outcomes = slice(self.chance.indptr[1])
        first_states = self.chance.indices[outcomes]
        return (self.probabilities[outcomes] * values[first_states]).sum()

    def least(self, amounts: Array) -> Ints:
        """(states,) each state's first pair with the least of these (pairs,) amounts."""
        lowest = np.minimum.reduceat(amounts, self.firsts)
        candidates = np.flatnonzero(amounts == lowest[self.state])
        return candidates[np.searchsorted(candidates, self.firsts)]

    def states_with(self, marked: Bools) -> Bools:
        """(states,) whether any of a state's (pairs,) is marked."""
        return np.logical_or.reduceat(marked, self.firsts)

    def taken_by(self, actions: Ints) -> Ints:
        """(states,) the pair of each state's action."""
        return self.least(self.action != actions[self.state])

    @cached_property
    def reachable(self) -> Bools:
        """(states,) whether the start can lead to each state."""
        states = len(self.firsts)
        graph = self.graph(np.ones(len(self.state), bool))
        start_node = states  # afterstate 0
        nodes = sparse.csgraph.breadth_first_order(graph, start_node, return_predecessors=False)
        return np.bincount(nodes[nodes < states], minlength=states) > 0

    @cached_property
    def end_components(self) -> EndComponents:
        return self.end_components_among(np.ones(len(self.state), bool))

    def end_components_among(self, usable: Bools) -> EndComponents:
        """Drop the usable pairs that can leave their strongly connected part, until none can."""
        states = len(self.firsts)
        # Set aside, pairs that stay put cannot halt the dropping at every state of a long chain.
        staying = usable & ~self.stays_put
        while True:
            _, label = sparse.csgraph.connected_components(self.graph(staying), connection="strong")
            lowest, highest = self.next_extremes(label)
            inside = (lowest == label[self.state]) & (highest == lowest)
            if inside[staying].all():
                _, renumbered = np.unique(label[:states], return_inverse=True)
                return EndComponents(renumbered, staying | (usable & self.stays_put))
            staying &= inside
            self.drop_dead_ends(staying)

    @cached_property
    def last(self) -> Bools:
        """(pairs,) whether nothing after it counts, so that it leads nowhere."""
        return (self.weight == 1) & self.discounted

    @cached_property
    def stays_put(self) -> Bools:
        """(pairs,) whether the next state is surely the same."""
        lowest, highest = self.next_extremes(np.arange(len(self.firsts)))
        return (lowest == self.state) & (highest == self.state)

    def next_extremes(self, values: Array) -> tuple[Array, Array]:
        """(pairs,) the least and the greatest of the (states,) values that can come next."""
        outcomes, starts = values[self.chance.indices], self.chance.indptr[:-1]
        lowest = np.minimum.reduceat(outcomes, starts)
        highest = np.maximum.reduceat(outcomes, starts)
        return lowest[self.afterstate], highest[self.afterstate]

    def drop_dead_ends(self, usable: Bools) -> None:
        """Unmark each of the (pairs,) that can lead to a state with none usable, and so on."""
        _drop_dead_ends(self.state, *self._leading_in, usable)

    @cached_property
    def _leading_in(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The afterstates that lead to each state, and the pairs of each, as the kernel wants."""
        inflow = self.chance.tocsc()
        onward = np.flatnonzero(~self.last)
        by_afterstate = onward[np.argsort(self.afterstate[onward], kind="stable")]
        sorted_afterstates = self.afterstate[by_afterstate]
        pair_starts = sorted_afterstates.searchsorted(np.arange(inflow.shape[0] + 1))
        source_starts, sources = inflow.indptr.astype(np.intp), inflow.indices.astype(np.intp)
        return source_starts, sources, pair_starts, by_afterstate

    def graph(self, usable: Bools) -> sparse.csr_array:
        """The states, then the afterstates, joined by the usable pairs and by chance."""
        usable = usable & ~self.last
        arcs = np.ones(usable.sum()), (self.state[usable], self.afterstate[usable])
        choices = sparse.csr_array(arcs, shape=self.chance.shape[::-1])
        return sparse.block_array([[None, choices], [self.chance, None]], format="csr")

    def distances(self, usable: Bools, goals: Bools) -> Floats:
        """(states,) the fewest steps by the usable (pairs,) to one of the (states,) goals."""
        if not goals.any():
            return np.full(len(goals), np.inf)
        backward = self.graph(usable).T.tocsr()
        # Older versions of SciPy search only with 32-bit indices.
        backward.indices = backward.indices.astype(np.int32)
        backward.indptr = backward.indptr.astype(np.int32)
        origins = np.flatnonzero(goals)
        arcs = sparse.csgraph.dijkstra(backward, indices=origins, unweighted=True, min_only=True)
        return arcs[: len(goals)] / 2  # a step is two arcs


@kernel
def _drop_dead_ends(
    state: Ints,
    source_starts: Ints,
    sources: Ints,
    pair_starts: Ints,
    pairs: Ints,
    staying: Bools,
) -> None:
    """Unmark every pair that can lead to a state with no staying pair, and so on backward.

    `sources` lists the afterstates that lead to each state, and `pairs` those of each afterstate.
    Their lists begin at the (states + 1,) `source_starts` and the (afterstates + 1,) `pair_starts`.
    `state` and `staying` are (pairs,).
    """
    remaining = np.zeros(len(source_starts) - 1, np.intp)
    for pair in range(len(state)):
        remaining[state[pair]] += staying[pair]
    dead = [dead_end for dead_end in range(len(remaining)) if remaining[dead_end] == 0]
    while dead:
        dead_end = dead.pop()
        for afterstate in sources[source_starts[dead_end] : source_starts[dead_end + 1]]:
            for pair in pairs[pair_starts[afterstate] : pair_starts[afterstate + 1]]:
                if staying[pair]:
                    staying[pair] = False
                    remaining[state[pair]] -= 1
                    if remaining[state[pair]] == 0:
                        dead.append(state[pair])
