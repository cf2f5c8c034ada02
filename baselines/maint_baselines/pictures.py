"""Policies laid out for people: as a map of their actions, and as a table."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines.chain import Chain
from maint_baselines.policies import ask
from maint_envs.arrays import Array, Ints, Policy
from maint_envs.index import ABSENT
from maint_envs.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OFTEN = 1e-3  # of all decisions
_BATCH = 2**16


def policy_map(table: Table, policies: Mapping[str, Policy]) -> "Figure | None":
    """Each policy's likeliest action on the model's slices, or None if it has no slices."""
    from maint_envs import drawing  # matplotlib is slow to import

    slices = table.dynamics.slices()
    if not slices:
        return None
    grids = [
        table.states.find(cut.states.reshape(-1, cut.states.shape[-1])).reshape(
            cut.states.shape[:2]
        )
        for cut in slices
    ]
    actions: dict[str, list[Ints]] = {name: [] for name in policies}
    visited: dict[str, list[Array]] = {name: [] for name in policies}
    for name, policy in policies.items():
        often = _often_seen(table, policy)
        for grid in grids:
            real = grid != ABSENT
            chosen, seen = np.full(grid.shape, ABSENT), np.zeros(grid.shape, bool)
            if real.any():
                chosen[real] = _carried_out(table, policy, grid[real])
                seen[real] = [row.tobytes() in often for row in table.observe(grid[real])]
            actions[name].append(chosen)
            visited[name].append(seen)
    return drawing.policy_map(slices, table.dynamics.action_names, actions, visited)


def policy_rows(table: Table, policy: Policy) -> Iterator[list[Any]]:
    """A header, then each state in the problem's units with the policy's action."""
    dynamics = table.dynamics
    yield [*dynamics.observation_names, "action", "meaning"]
    for start in range(0, len(table.states), _BATCH):
        states = np.arange(start, min(start + _BATCH, len(table.states)))
        values = np.column_stack(list(dynamics.decode(table.observe(states)).values())).tolist()
        for row, action in zip(values, _carried_out(table, policy, states).tolist(), strict=True):
            yield [*row, action, dynamics.action_names[action]]


def _carried_out(table: Table, policy: Policy, states: Ints) -> Ints:
    masks = table.mask(states)
    answer = ask(policy, table.observe(states), masks)
    return table.dynamics.feasible(masks, answer if answer.ndim == 1 else answer.argmax(axis=1))


def _often_seen(table: Table, policy: Policy) -> set[bytes]:
    chain = Chain(table, policy)
    observations = table.observe(chain.decisions.states)
    distinct, which = np.unique(observations, axis=0, return_inverse=True)
    shares = np.bincount(which.ravel(), chain.weights) / chain.weights.sum()
    return {row.tobytes() for row in distinct[shares >= _OFTEN]}
