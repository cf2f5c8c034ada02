"""Cutting a table down to what a new system can reach, in time that grows with its size alone."""

import numpy as np
from scipy import sparse

from maint_envs.base import Array, Ints
from maint_envs.core.index import ABSENT
from maint_envs.core.table import Table


def reachable_part(table: Table) -> Table:
    """Numbered breadth first, as an enumeration would. Its `chance` must be a sparse matrix."""
    afterstates, states = _breadth_first(table)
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


def _breadth_first(table: Table) -> tuple[Ints, Ints]:
    """The afterstates and the states that can be reached, each in the order of a search."""
    from scipy.sparse import csgraph  # slow to import

    chance, first_state = table.chance, len(table.afterstates)  # the nodes: afterstates, states
    targets = table.targets.take(table.target_row, axis=0)
    # An action that is not feasible leads to the start, which is reached anyway.
    targets *= np.isfinite(table.prices).take(table.price_row, axis=0) & (targets != ABSENT)
    ends = chance.nnz + targets.shape[1] * np.arange(1, len(targets) + 1)
    starts = np.concatenate([chance.indptr, ends], dtype=np.int32)
    heads = np.concatenate([chance.indices + first_state, targets.ravel()], dtype=np.int32)
    graph = sparse.csr_array((np.ones(len(heads)), heads, starts), shape=(len(starts) - 1,) * 2)
    order = csgraph.breadth_first_order(graph, 0, return_predecessors=False)
    is_state = order >= first_state
    return order[~is_state], order[is_state] - first_state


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
