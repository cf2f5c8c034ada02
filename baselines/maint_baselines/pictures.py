"""Policies laid out for people: as a map of their actions, and as a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines.chain import Chain
from maint_baselines.policies import ask
from maint_envs.base import Array, Bools, Ints, Policy
from maint_envs.core import ABSENT, OpenTable, Slice, Table, carried_out, legend_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OFTEN = 1e-3  # of all decisions
_BATCH = 2**16


def draw_policies(
    table: Table, policies: Mapping[str, Policy], slices: Sequence[Slice]
) -> "Figure | None":
    """Each policy's likeliest action on these slices, or None if there are none."""
    from maint_envs.figures import policy_map  # matplotlib is slow to import

    if not slices or not policies:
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
        often = _often_seen(Chain(table, policy))
        for grid in grids:
            real = grid != ABSENT
            chosen, seen = np.full(grid.shape, ABSENT), np.zeros(grid.shape, bool)
            if real.any():
                chosen[real] = _carried_out(table, policy, grid[real])
                seen[real] = often[grid[real]]
            actions[name].append(chosen)
            visited[name].append(seen)
    return policy_map([cut.plane for cut in slices], legend_of(table.dynamics), actions, visited)


def policy_rows(table: Table | OpenTable, states: Ints, policy: Policy) -> Iterator[list[Any]]:
    """A header, then each state in the problem's units with the policy's action."""
    dynamics = table.dynamics
    yield [*dynamics.view.names, "action", "meaning"]
    for start in range(0, len(states), _BATCH):
        batch = states[start : start + _BATCH]
        values = np.column_stack(list(dynamics.view.decode(table.observe(batch)).values())).tolist()
        for row, action in zip(values, _carried_out(table, policy, batch).tolist(), strict=True):
            yield [*row, action, dynamics.action_names[action]]


def _carried_out(table: Table | OpenTable, policy: Policy, states: Ints) -> Ints:
    masks = table.mask(states)
    answer = ask(policy, table.observe(states), masks, table.dynamics.choices)
    return carried_out(table.dynamics, masks, answer if answer.ndim == 1 else answer.argmax(axis=1))


def _often_seen(chain: Chain) -> Bools:
    """Which of the table's states take a good share of the decisions."""
    visits = np.bincount(chain.decisions.states, chain.weights, len(chain.table.states))
    return visits >= OFTEN * visits.sum()
