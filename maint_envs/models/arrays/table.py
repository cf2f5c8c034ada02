"""A user's arrays as a table, without a search from the start."""

import numpy as np

from maint_envs.base import Floats
from maint_envs.core import ABSENT, Index, Provider, Table
from maint_envs.models.arrays.dynamics import ArraysDynamics, moves_of


class ArraysTable(Provider[ArraysDynamics]):
    def listed(self) -> Table:
        return whole_table(self.dynamics)


def whole_table(dynamics: ArraysDynamics, start: Floats | None = None) -> Table:
    """The table of all states, reachable or not, in the user's numbering.

    `start` is a (states,) distribution of the first state, in place of the problem's.
    """
    rows = np.arange(dynamics.state_sizes[0], dtype=np.int32)
    states = Index.of_keys(dynamics.state_sizes, rows)
    afterstates = Index.of_keys(dynamics.afterstate_sizes, np.arange(dynamics.afterstate_sizes[0]))
    moves = dynamics.moves if start is None else moves_of(dynamics.process, start)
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
        duration=np.r_[dynamics.process.duration[-1], dynamics.process.duration],
        running_cost=np.zeros(len(afterstates)),
    )
