"""Cutting a table down to what a new system can reach, in time that grows with its size alone."""

import numpy as np
from scipy import sparse

from maint_envs.base import Array, Ints
from maint_envs.core.index import ABSENT
from maint_envs.core.table import Table

_BATCH = 2**15  # outcomes


def reachable_part(table: Table) -> Table:
    """As `searched`, but a table with nothing to cut is not copied if its order is nearly as good.

    Any order is, if no state is far from the start.
    """
    if _is_shallow(table):
        return table
    afterstates, states, parents = _breadth_first(table)
    if len(afterstates) + len(states) == len(parents) and _runs_outward(states, parents):
        return table
    return _only(table, afterstates, states)


def searched(table: Table) -> Table:
    """What can be reached, numbered breadth first, so that one sweep can carry values far.

    Its `chance` must be a sparse matrix.
    """
    return _only(table, *_breadth_first(table)[:2])


def _only(table: Table, afterstates: Ints, states: Ints) -> Table:
    price_row, prices = _used(table.price_row.take(states), table.prices)
    target_row, targets = _used(table.target_row.take(states), table.targets)
    chance = table.chance[afterstates]
    columns = _places(states, len(table.states)).take(chance.indices)
    starts = chance.indptr.astype(np.int32, copy=False)
    return Table(
        table.dynamics,
        table.states.only(states),
        table.afterstates.only(afterstates),
        price_row,
        prices,
        target_row,
        _places(afterstates, len(table.afterstates)).take(targets),
        sparse.csr_array((chance.data, columns, starts), shape=(len(afterstates), len(states))),
        table.duration.take(afterstates),
        table.running_cost.take(afterstates),
    )


def _is_shallow(table: Table) -> bool:
    """Whether the states reached grow by half at each step, until few are left and then none.

    That is known long before every outcome has been followed.
    """
    chance, reached = table.chance, np.zeros(len(table.states), bool)
    batch = 1 + _BATCH * len(table.afterstates) // chance.nnz
    afterstates, count = np.zeros(1, np.int32), 0
    while True:
        before = reached.copy()
        for first in range(0, len(afterstates), batch):
            reached[_columns(chance, afterstates[first : first + batch])] = True
            if reached.all():
                return True
        new = np.flatnonzero(reached & ~before)
        count += len(new)
        if 3 * len(new) <= min(count, len(reached) - count):
            return False
        targets = table.targets.take(table.target_row.take(new), axis=0)
        afterstates = targets[table.mask(new).view(bool)]


def _columns(matrix: sparse.csr_array, rows: Ints) -> Ints:
    """As `matrix[rows].indices`, in half the time."""
    ends = matrix.indptr[1:].take(rows)
    counts = ends - matrix.indptr.take(rows)
    entries = (ends - counts.cumsum()).repeat(counts)
    entries += np.arange(len(entries))
    return matrix.indices.take(entries).astype(np.intp)


def _breadth_first(table: Table) -> tuple[Ints, Ints, Ints]:
    """The afterstates and the states that can be reached, each in the order of a search.

    Also (nodes,) the node from which each was reached. Nodes are all afterstates, then all states.
    """
    chance, (_, actions) = table.chance, table.targets.shape
    heads = np.empty(chance.nnz + len(table.states) * actions, np.int32)
    np.add(chance.indices, len(table.afterstates), out=heads[: chance.nnz])
    targets = heads[chance.nnz :].reshape(-1, actions)
    table.targets.take(table.target_row, axis=0, out=targets, mode="clip")
    # An action that is not feasible leads to the start, which is reached anyway.
    targets *= np.isfinite(table.prices).take(table.price_row, axis=0) & (targets != ABSENT)
    ends = np.arange(chance.nnz + actions, len(heads) + 1, actions, dtype=np.int32)
    starts = np.concatenate([chance.indptr, ends], dtype=np.int32)
    arcs = np.broadcast_to(1.0, len(heads)), heads, starts
    graph = sparse.csr_array(arcs, (len(starts) - 1,) * 2)
    order, parents = sparse.csgraph.breadth_first_order(graph, 0)
    is_state = order >= len(table.afterstates)
    return order[~is_state], order[is_state] - len(table.afterstates), parents


def _runs_outward(order: Ints, parents: Ints) -> bool:
    """Whether each state comes after the one that leads to it, about as soon as in the search."""
    first_state = len(parents) - len(order)
    if (parents[2:first_state] < parents[1 : first_state - 1]).any():
        return False
    earlier = np.maximum(parents[parents[first_state:]] - first_state, ABSENT)
    own, places = np.arange(len(order)) - earlier, _places(order, len(order))
    return bool(own.min() > 0 and own.max() <= 2 * (places[:-1] - places[earlier]).max())


def _places(retained: Ints, count: int) -> Ints:
    """(count + 1,) each number's place among those `retained`. Others, and ABSENT, get ABSENT."""
    places = np.full(count + 1, ABSENT, np.int32)
    places[retained] = np.arange(len(retained), dtype=np.int32)
    return places


def _used(row_of_state: Ints, rows: Array) -> tuple[Ints, Array]:
    """Without the rows that no state has, and with the rest in the order of the states."""
    numbers = np.arange(len(row_of_state), dtype=np.int32)
    last_user = np.empty(len(rows), np.int32)
    last_user[row_of_state] = numbers
    retained = row_of_state[last_user.take(row_of_state) == numbers]
    return _places(retained, len(rows)).take(row_of_state), rows.take(retained, axis=0)
