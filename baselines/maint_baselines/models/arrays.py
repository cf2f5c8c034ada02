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
from maint_envs.base import Floats, Ints, Policy
from maint_envs.core import Table, table_of
from maint_envs.models.arrays import ArraysDynamics, whole_table
from maint_envs.problems import digest_of

_DWARFING = 100


class ArraysBaselines(CustomBaselines[ArraysDynamics]):
    def solve(self, method: str, tolerance: float) -> Solution:
        reached_table, (states,) = table_of(self.dynamics), self.dynamics.state_sizes
        if len(reached_table.states) == states:
            return super().solve(method, tolerance)
        # Solved apart, the states that the start never reaches cannot loosen the bounds. All
        # count as starts there, or their values would be left rough.
        table = whole_table(self.dynamics, np.full(states, 1 / states))
        reached = reached_table.states[:][:, 0]
        if self.dynamics.episodic:
            solution = super().solve(method, tolerance)
            actions, values = episodes.solve_everywhere(table, tolerance)
        else:
            whole = optimise(table, method, tolerance / 2)
            guess = None if whole.flags else _restricted(whole, reached_table)
            solution = self.for_user(optimise(reached_table, method, tolerance, guess))
            assert whole.actions is not None and whole.values is not None
            assert solution.values is not None
            actions, values = whole.actions, whole.values
            if whole.flags or np.abs(values).max() > _DWARFING * np.abs(solution.values).max():
                # The tolerance was relative to the largest values, so the others are rough.
                attempt = high_precision.everywhere(whole_table(self.dynamics), actions)
                actions, values = attempt.actions, attempt.values
            if self.dynamics.discount == 1:
                values -= values[reached] @ reached_table.first_states()
        assert solution.actions is not None and solution.values is not None
        actions[reached], values[np.sort(reached)] = solution.actions, solution.values
        return replace(solution, policy=TablePolicy(table, actions), values=values)

    def label(self) -> str:
        problem = self.dynamics.problem  # whose digest takes longer than most solves
        return digest_of([problem.keys_but_file(), problem.archive.checksums()])

    def fingerprint(self) -> str:
        return self.dynamics.problem.digest()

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


def _restricted(whole: Solution, table: Table) -> Floats:
    """(afterstates,) this table's h, from the solution that starts in all states alike."""
    assert whole.afterstate_values is not None and whole.values is not None
    afterstate_values = whole.afterstate_values[table.afterstates[:][:, 0]]
    dearer = whole.values[table.states[:][:, 0]] @ table.first_states() - whole.values.mean()
    afterstate_values[0] += table.dynamics.discount ** table.duration[0] * dearer
    return afterstate_values


BASELINES = ArraysBaselines
