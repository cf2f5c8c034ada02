"""A decision process that its user has already enumerated.

State:  its number.
Action: any that the arrays list for the state.
Chance: that pair's row of the transition matrix.
Cost:   that pair's.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from maint_envs.arrays import Array, Bools, Floats, Ints, as_bytes
from maint_envs.core.chance import Draw, draw_from
from maint_envs.core.finite import FiniteDynamics
from maint_envs.core.index import ABSENT, Index
from maint_envs.core.table import Table
from maint_envs.errors import InputError
from maint_envs.models.arrays.process import Process, scaled

if TYPE_CHECKING:
    from maint_envs.models.arrays.problem import ArraysProblem


class ArraysDynamics(FiniteDynamics["ArraysProblem"]):
    """An afterstate is 1 + the number of a pair; 0 is the start."""

    cost_names = ("cost",)

    def __init__(self, problem: ArraysProblem, process: Process) -> None:
        super().__init__(problem)
        self._process, self.discount = process, problem.discount
        states, actions = len(process.start), int(process.action.max()) + 1
        self.action_names = tuple(problem.actions or (f"action {k}" for k in range(actions)))
        self.state_sizes, self.afterstate_sizes = (states,), (len(process.cost) + 1,)
        self._pair = np.zeros((states, len(self.action_names)), np.int32)
        self._pair[process.state, process.action] = np.arange(1, len(process.cost) + 1)
        self._moves = sparse.vstack(
            [sparse.csr_array(process.start[None]), process.transition], "csr"
        )
        self._seen, self.observation_offset, self.observation_scale = scaled(process.observations)
        width = self._seen.shape[1]
        unnamed = [f"x{k}" for k in range(width)] if width > 1 else ["state"]
        self.observation_names = tuple(problem.features or unnamed)
        self._order = as_bytes(self._seen).argsort()
        self._sorted = as_bytes(self._seen)[self._order]

    def allowed(self, states: Ints) -> Bools:
        return self._pair.take(states[:, 0], axis=0) > 0

    def act(self, states: Ints, actions: Ints) -> Ints:
        return self._pair[states[:, 0], actions][:, None]

    def price(self, states: Ints, actions: Ints) -> Floats:
        return self._process.cost.take(self.act(states, actions) - 1)

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        return draw_from(self._moves, afterstates, 0, draw)

    def duration(self, afterstates: Ints) -> Floats:
        return self._process.duration.take(afterstates[:, 0] - 1)  # the start's never counts

    def whole_table(self, start: Floats | None = None) -> Table:
        """The table of all states, reachable or not, in the user's numbering."""
        states, afterstates = Index(self.state_sizes), Index(self.afterstate_sizes)
        rows = states.add(np.arange(self.state_sizes[0])[:, None])
        afterstates.add(np.arange(self.afterstate_sizes[0])[:, None])
        first = sparse.csr_array((self._process.start if start is None else start)[None])
        moves = sparse.vstack([first, self._process.transition], "csr")
        moves.data /= moves.sum(axis=1).repeat(np.diff(moves.indptr))
        feasible = self._pair > 0
        return Table(
            self,
            states,
            afterstates,
            price_row=rows,
            prices=np.where(feasible, self._process.cost[self._pair - 1], np.inf),
            target_row=rows,
            targets=np.where(feasible, self._pair, ABSENT),
            chance=moves,
            duration=self.duration(afterstates[:]),
            running_cost=np.zeros(len(afterstates)),
        )

    def observe(self, states: Ints) -> Array:
        return self._seen.take(states[:, 0], axis=0)

    def recover(self, observations: Array) -> Ints:
        seen = as_bytes(np.asarray(observations, np.float32))
        places = self._sorted.searchsorted(seen).clip(max=len(self._order) - 1)
        if (self._sorted[places] != seen).any():
            raise InputError("these observations are from another problem")
        return self._order[places, None].astype(np.int32)

    def decode(self, observations: Array) -> dict[str, Array]:
        rows = self.recover(np.reshape(observations, (-1, self._seen.shape[1])))[:, 0]
        values = self._process.observations[rows].reshape(np.shape(observations))
        return dict(zip(self.observation_names, np.moveaxis(values, -1, 0), strict=True))

    def features(self, afterstates: Ints) -> Array:
        pairs, options = afterstates[:, 0] - 1, np.arange(len(self.action_names))
        state, action = self._process.state[pairs], self._process.action[pairs]
        return np.hstack([self._seen[state], action[:, None] == options], dtype=float)
