"""The values of a policy without memory, by its chain from the states that are asked about."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from maint_baselines.exact.chain import Chain
from maint_baselines.exact.joint import Combinations, Joint
from maint_baselines.value_functions.base import ValueFunction
from maint_envs import InputError
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.core import ABSENT, Dynamics, FiniteDynamics, OpenTable, Table, table_if_fits


class PolicyValues(ValueFunction):
    """On a finite `process` that has the observations of `dynamics`.

    Args:
        open_table: makes the table on which to follow the policy, if not the process's whole one.
    """

    def __init__(
        self,
        dynamics: Dynamics[Any],
        process: FiniteDynamics[Any],
        policy: Policy,
        open_table: Callable[[], OpenTable] | None = None,
        flags: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(dynamics, flags)
        has_parts = dynamics.choices.has_parts
        self._policy = Combinations(dynamics).as_joint(policy) if has_parts else policy
        self.process, self._open_table = process, open_table

    @classmethod
    def jointly(cls, joint: Joint, policy: Policy) -> "PolicyValues":
        """For an ensemble, over just the joint states that the policy reaches."""
        return cls(joint.ensemble, joint, policy, partial(OpenTable, joint))

    def behind(self, observations: Array) -> tuple[Ints, sparse.csr_array]:
        """(states, columns), and the (batch, states) chance that each is behind an observation."""
        states = self.process.view.recover(observations)
        return states, sparse.eye_array(len(states), format="csr")

    def of_states(self, observations: Array) -> Floats:
        states, chances = self.behind(observations)
        table, numbers = self._table_with(states)
        also = isinstance(table, OpenTable) or np.isin(np.arange(len(table.states)), numbers)
        values, _ = Chain(table, self._policy, also=also).costs_to_go()
        return chances @ values[numbers]

    def of_decisions(self, observations: Array, rows: Ints, actions: Ints) -> Floats:
        states, chances = self.behind(observations)
        table, numbers = self._table_with(states)
        chances = chances[rows]
        running = ~self.process.ended(states)[chances.indices]  # else there is just one action
        taken = self.dynamics.choices.numbered(actions).repeat(np.diff(chances.indptr)) * running
        decisions = numbers[chances.indices], taken
        afterstates, place = np.unique(table.target(*decisions), return_inverse=True)

        values, gain = Chain(table, self._policy, also=table.successors(afterstates)).costs_to_go()
        duration = table.duration[afterstates]
        step_discount, _ = self.process.criterion.discount_and_weight(duration)
        later = self.process.running_cost(table.afterstates[afterstates]).sum(axis=1)
        next_values = np.where(step_discount > 0, table.chance[afterstates] @ values, 0)
        later += step_discount * next_values - gain * duration
        totals = chances.data * (table.price(*decisions) + later[place])
        return np.add.reduceat(totals, chances.indptr[:-1])

    def _table_with(self, states: Ints) -> tuple[Table | OpenTable, Ints]:
        """A table that has these states, and their numbers in it."""
        if not self._open_table and (whole := table_if_fits(self.process)):
            numbers = whole.states.find(states)
            if ABSENT not in numbers:
                return whole, numbers
        if (states < 0).any():
            raise InputError("this problem never reaches the state behind an observation")
        table = (self._open_table or partial(OpenTable, self.process))()
        return table, table.states.add(states)
