"""A process without the loops that keep policy iteration from finding its least total cost."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from maint_baselines.solvers import elimination, multichain, proper_policies
from maint_baselines.solvers.high_precision import DIGITS, RESOLUTION
from maint_baselines.solvers.pairs import Pairs
from maint_envs.base import Bools, Ints

STOP = -1  # in place of the number of a pair: to stay for ever where that is free


class Reduction:
    """Each free loop becomes one node, which may stop. Every other state is a node of its own.

    A node whose least total is not finite can only stop, and no other node leads to it.

    Attributes:
        pairs: the process on the nodes. A pair's `action` is its number in the original, or STOP.
        node: (states,) of each original state.
        earning, cancelling: (nodes,) whether it can stay in a loop that earns on average, or else
            in one whose costs and incomes cancel.
        unbounded: (nodes,) whether it can reach a loop that earns.
        doomed: (nodes,) whether, short of that, every policy may be caught where it is not free.
    """

    def __init__(self, original: Pairs) -> None:
        self._original = original
        free = (original.cost == 0) & (original.weight == 0)
        self.node, self._roaming = original.end_components_among(free)
        merged = _merged(original, self.node, self._roaming)

        self.earning, self.cancelling = _loops_without_cost(merged)
        everything = np.ones(len(merged.state), bool)
        self.unbounded = np.isfinite(merged.distances(everything, self.earning))
        safe = proper_policies.surely_ending(merged, ~self.unbounded[merged.state])
        finite = merged.states_with(safe)
        self.doomed = ~finite & ~self.unbounded
        self.pairs = _with_stops(merged.only(safe), ~finite)

    def lifted(self, policy: Ints) -> Ints:
        """(states,) the original pairs that carry out a policy of (nodes,) reduced pairs."""
        original, chosen = self._original, self.pairs.action[policy]
        taken = np.zeros(len(original.state), bool)
        taken[chosen[chosen != STOP]] = True
        takes_own = original.states_with(taken)
        rank = np.select([taken, self._roaming], [0, 1], default=2)
        direct = original.least(rank)
        on_the_way = ~takes_own & (chosen != STOP)[self.node]
        if not on_the_way.any():
            return direct
        # The others in a free loop walk to the state at which it is left, as quickly as they can.
        usable = self._roaming & on_the_way[original.state]
        usable[direct[~on_the_way]] = True
        arrived = ~on_the_way[original.state] * 1.0
        walk = replace(original, cost=1 - arrived, weight=arrived).only(usable)
        quickest = proper_policies.first_policy(walk)
        with suppress(ArithmeticError), np.errstate(all="ignore"):  # any proper walk will do
            quickest = proper_policies.iterate(walk, quickest, multichain.FLOATS).policy
        return np.flatnonzero(usable)[quickest]


def _merged(original: Pairs, node: Ints, roaming: Bools) -> Pairs:
    """The process on the (states,) nodes, with stops in place of the roaming (pairs,).

    Its last afterstate is that of the stops. Where it leads does not count.
    """
    nodes, chance = node.max() + 1, original.chance
    entries = np.append(chance.data, 1.0), np.append(node[chance.indices], 0)
    row_starts = np.append(chance.indptr, chance.nnz + 1)
    chance = sparse.csr_array((*entries, row_starts), shape=(chance.shape[0] + 1, nodes))
    chance.sum_duplicates()
    renamed = replace(
        original,
        state=node[original.state],
        action=np.arange(len(roaming)),
        chance=chance,
        probabilities=chance.data,
    )
    is_free_loop = np.bincount(renamed.state[roaming], minlength=nodes) > 0
    return _with_stops(renamed.only(~roaming), is_free_loop)


def _with_stops(pairs: Pairs, stopping: Bools) -> Pairs:
    """With one more pair for each of the stopping (nodes,), and sorted by node."""
    nodes = np.flatnonzero(stopping)
    stop = {"action": STOP, "afterstate": pairs.chance.shape[0] - 1, "cost": 0.0, "weight": 1.0}
    columns: dict[str, Any] = {
        name: np.append(getattr(pairs, name), np.full(len(nodes), value))
        for name, value in stop.items()
    }
    extended = replace(pairs, state=np.append(pairs.state, nodes), **columns)
    return extended.only(np.argsort(extended.state, kind="stable"))


def _loops_without_cost(pairs: Pairs) -> tuple[Bools, Bools]:
    """(nodes,) `earning` and `cancelling`, by the least average cost of a step in each loop."""
    earning, cancelling = np.zeros((2, len(pairs.firsts)), bool)
    continuing = pairs.weight == 0
    if not (pairs.cost[continuing] < 0).any():
        return earning, cancelling
    label, staying = pairs.end_components_among(continuing)
    with_income = label[pairs.state[staying & (pairs.cost < 0)]]
    suspects = pairs.only(staying & np.isin(label[pairs.state], with_income))
    if not len(suspects.state):
        return earning, cancelling

    nodes, state = np.unique(suspects.state, return_inverse=True)
    afterstates, afterstate = np.unique(suspects.afterstate, return_inverse=True)
    chance = pairs.chance[afterstates][:, nodes]
    steps = np.ones(len(state))
    loops = Pairs(
        state, suspects.action, afterstate, suspects.cost, steps, chance, chance.data, False
    )
    try:
        with np.errstate(all="ignore"):
            sign = _sign_of_gain(loops, multichain.FLOATS)
    except ArithmeticError:
        with elimination.precision(DIGITS[0]):
            sign = _sign_of_gain(*multichain.in_decimals(loops, DIGITS[0], elimination.Budget()))
    earning[nodes], cancelling[nodes] = sign < 0, sign == 0
    return earning, cancelling


def _sign_of_gain(loops: Pairs, arithmetic: multichain.Arithmetic) -> Ints:
    """(nodes,) of the least average cost; 0 where that may be rounding."""
    values = multichain.iterate(loops, loops.least(loops.cost), arithmetic)
    turnover = values.rate(abs(loops.cost[values.policy]))
    share = (values.gain / turnover).astype(float)
    if not np.isfinite(share).all():
        raise ArithmeticError("the loop mixes too slowly for floats")
    return np.where(np.abs(share) > RESOLUTION, np.sign(share), 0).astype(int)
