"""States and policies as rows, in the order in which users get them."""

from collections.abc import Iterable, Iterator
from typing import Any, Generic

import numpy as np

from maint_baselines.exact.chain import Chain, finite_table
from maint_baselines.policies import has_memory, likeliest_actions
from maint_baselines.roles import D
from maint_baselines.roles.beside import in_listed_states
from maint_baselines.solution import Solution
from maint_envs import InputError
from maint_envs.base import Array, Ints, Policy
from maint_envs.core import Dynamics, OpenTable, Table, ended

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

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        """Any policy and the oracle's, side by side; or InputError with the reason why not."""
        check_memoryless(policy)
        chain = Chain(finite_table(self.dynamics), policy)
        return in_listed_states(*self.decided_states(), chain, policy, solution.policy)

    def decided_states(self) -> tuple[Table, Ints]:
        """As `states`, without those in which the episode has ended."""
        table, states = self.states()
        return table, states[~ended(table.dynamics, table.states[states])]


def check_memoryless(policy: Policy, whose: str = "the policy") -> None:
    if has_memory(policy):
        raise InputError(f"{whose} has memory, so a state does not fix its action")


def policy_rows(table: Table | OpenTable, states: Ints, policy: Policy) -> Iterator[list[Any]]:
    """A header, then each state in the problem's units with the policy's action."""
    batches = (states[start : start + _BATCH] for start in range(0, len(states), _BATCH))
    decisions = ((table.observe(each), likeliest_actions(table, policy, each)) for each in batches)
    return decision_rows(table.dynamics, decisions)


def decision_rows(
    dynamics: Dynamics[Any], decisions: Iterable[tuple[Array, Ints]]
) -> Iterator[list[Any]]:
    """As `policy_rows`, from batches of observations and their actions."""
    yield [*dynamics.view.names, "action", "meaning"]
    for observations, actions in decisions:
        rows = np.column_stack(list(dynamics.view.decode(observations).values())).tolist()
        for row, action in zip(rows, actions.tolist(), strict=True):
            yield [*row, action, dynamics.action_names[action]]
