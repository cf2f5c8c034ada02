"""States and policies as rows, in the order in which users get them."""

from collections.abc import Iterable, Iterator
from typing import Any, Generic

import numpy as np

from maint_baselines.exact.chain import finite_table
from maint_baselines.policies import likeliest_actions
from maint_baselines.roles import D
from maint_baselines.solution import Solution
from maint_envs.base import Ints, Policy
from maint_envs.core import OpenTable, Table

_BATCH = 2**16
Rows = Iterable[list[Any]]  # the first is the header


class Listing(Generic[D]):
    """One row for each state of the model's table."""

    def __init__(self, dynamics: D) -> None:
        self.dynamics = dynamics

    def states(self) -> tuple[Table, Ints]:
        """A table, and (states,) the numbers of its states in order."""
        table = finite_table(self.dynamics)
        return table, np.arange(len(table.states))

    def rows(self, solution: Solution) -> Rows:
        """The oracle's policy."""
        return policy_rows(*self.states(), solution.policy)


def policy_rows(table: Table | OpenTable, states: Ints, policy: Policy) -> Iterator[list[Any]]:
    """A header, then each state in the problem's units with the policy's action."""
    dynamics = table.dynamics
    yield [*dynamics.view.names, "action", "meaning"]
    for start in range(0, len(states), _BATCH):
        batch = states[start : start + _BATCH]
        columns = dynamics.view.decode(table.observe(batch))
        rows = np.column_stack(list(columns.values())).tolist()
        actions = likeliest_actions(table, policy, batch).tolist()
        for row, action in zip(rows, actions, strict=True):
            yield [*row, action, dynamics.action_names[action]]
