"""A user's arrays are solved and listed for every state, in the user's numbering."""

from dataclasses import replace
from typing import Any

import numpy as np

from maint_baselines.cache import Record
from maint_baselines.custom import CustomBaselines
from maint_baselines.policies import TablePolicy
from maint_baselines.solution import Solution
from maint_baselines.solvers import episodes, high_precision
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs.base import Ints, Policy
from maint_envs.core import Table, table_of
from maint_envs.models.arrays import ArraysDynamics, whole_table

_DWARFING = 100


class ArraysBaselines(CustomBaselines[ArraysDynamics]):
    def solve(self, method: str, tolerance: float) -> Solution:
        solution = super().solve(method, tolerance)
        (states,) = self.dynamics.state_sizes
        if solution.states == states:
            return solution
        # Solved apart, the states that the start never reaches cannot loosen the bounds. All
        # count as starts there, or their values would be left rough.
        table = whole_table(self.dynamics, np.full(states, 1 / states))
        reached_table = table_of(self.dynamics)
        reached = reached_table.states[:][:, 0]
        assert solution.actions is not None and solution.values is not None
        if self.dynamics.episodic:
            actions, values = episodes.solve_everywhere(table, tolerance)
        else:
            whole = optimise(table, method, tolerance)
            assert whole.actions is not None and whole.values is not None
            actions, values = whole.actions, whole.values
            if whole.flags or np.abs(values).max() > _DWARFING * np.abs(solution.values).max():
                # The tolerance was relative to the largest values, so the others are rough.
                attempt = high_precision.everywhere(whole_table(self.dynamics), actions)
                actions, values = attempt.actions, attempt.values
            if self.dynamics.discount == 1:
                values -= values[reached] @ reached_table.first_states()
        actions[reached], values[np.sort(reached)] = solution.actions, solution.values
        return replace(solution, policy=TablePolicy(table, actions), values=values)

    def pack(self, solution: Solution) -> dict[str, Any]:
        assert isinstance(solution.policy, TablePolicy)
        is_whole = solution.policy.actions is not solution.actions
        return {"every_action": solution.policy.actions} if is_whole else {}

    def unpack(self, record: Record) -> Policy:
        if "every_action" not in record:
            return super().unpack(record)
        return TablePolicy(whole_table(self.dynamics), record["every_action"])

    def listed_states(self) -> tuple[Table, Ints]:
        """Every state, whether or not the start reaches it."""
        table = whole_table(self.dynamics)
        return table, np.arange(len(table.states))


BASELINES = ArraysBaselines
