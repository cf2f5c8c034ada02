"""What a model's figures may offer, and the map of actions that most models use."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Generic, Protocol, runtime_checkable

import numpy as np

from maint_baselines.exact.chain import Chain, finite_table
from maint_baselines.policies import has_memory, likeliest_actions
from maint_baselines.roles import D
from maint_baselines.solution import Solution
from maint_envs.base import Array, Bools, Ints, Policy
from maint_envs.core import ABSENT, Slice, Table, legend_of, slices_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


OFTEN = 1e-3  # of all decisions


class Results(Protocol):
    """What has been worked out for the problem, should a figure need more than it is given."""

    @property
    def oracle(self) -> Solution: ...

    def policy(self, name: str) -> Policy: ...


class DrawsPolicies(Protocol):
    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure | None":
        """The policies side by side, or None if none of them can be drawn."""


@runtime_checkable
class DrawsSolution(Protocol):
    def draw_solution(self, solution: Solution) -> "dict[str, Figure]":
        """Figures of a solution other than that of its policy, by name."""


class PolicyMaps(Generic[D]):
    """Each policy's likeliest action, on the slices through the states that the model offers."""

    def __init__(self, dynamics: D) -> None:
        self.dynamics = dynamics

    def slices(self, results: Results) -> list[Slice]:
        return slices_of(finite_table(self.dynamics).dynamics)

    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure | None":
        from maint_envs.figures import policy_map  # matplotlib is slow to import

        table, slices = finite_table(self.dynamics), self.slices(results)
        policies = {name: policy for name, policy in policies.items() if not has_memory(policy)}
        if not slices or not policies:
            return None
        grids = [_state_numbers(table, cut) for cut in slices]
        actions: dict[str, list[Ints]] = {name: [] for name in policies}
        visited: dict[str, list[Array]] = {name: [] for name in policies}
        for name, policy in policies.items():
            often = _often_visited(Chain(table, policy))
            for grid in grids:
                exists = grid != ABSENT
                chosen, frequent = np.full(grid.shape, ABSENT), np.zeros(grid.shape, bool)
                if exists.any():
                    chosen[exists] = likeliest_actions(table, policy, grid[exists])
                    frequent[exists] = often[grid[exists]]
                actions[name].append(chosen)
                visited[name].append(frequent)
        planes = [cut.plane for cut in slices]
        return policy_map(planes, legend_of(table.dynamics), actions, visited)


def _state_numbers(table: Table, cut: Slice) -> Ints:
    """(rows, columns) each cell's state in the table, or ABSENT."""
    states = cut.states.reshape(-1, cut.states.shape[-1])
    return table.states.find(states).reshape(cut.states.shape[:2])


def _often_visited(chain: Chain) -> Bools:
    """(states,) whether each takes a good share of the decisions."""
    visits = np.bincount(chain.decisions.states, chain.weights, len(chain.table.states))
    return visits >= OFTEN * visits.sum()
