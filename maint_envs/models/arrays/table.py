"""A user's arrays as a table, without a search from the start."""

import numpy as np
from scipy import sparse

from maint_envs.base import Floats
from maint_envs.core import ABSENT, Index, Table
from maint_envs.models.arrays.dynamics import ArraysDynamics


def whole_table(dynamics: ArraysDynamics, start: Floats | None = None) -> Table:
    """The table of all states, reachable or not, in the user's numbering.

    `start` is a (states,) distribution of the first state, in place of the problem's.
    """
    states, afterstates = Index(dynamics.state_sizes), Index(dynamics.afterstate_sizes)
    rows = states.add(np.arange(dynamics.state_sizes[0])[:, None])
    afterstates.add(np.arange(dynamics.afterstate_sizes[0])[:, None])
    if start is None:
        start = dynamics.process.start
    moves = sparse.vstack([sparse.csr_array(start[None]), dynamics.process.transition], "csr")
    row_totals, row_lengths = moves.sum(axis=1), np.diff(moves.indptr)
    moves.data /= row_totals.repeat(row_lengths)  # the user's rows may miss 1 slightly
    feasible = dynamics.pair > 0
    return Table(
        dynamics,
        states,
        afterstates,
        price_row=rows,
        prices=np.where(feasible, dynamics.process.cost[dynamics.pair - 1], np.inf),
        target_row=rows,
        targets=np.where(feasible, dynamics.pair, ABSENT),
        chance=moves,
        duration=dynamics.duration(afterstates[:]),
        running_cost=np.zeros(len(afterstates)),
    )
