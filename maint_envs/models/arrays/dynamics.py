"""A decision process that its user has already enumerated.

State:  its number.
Action: any that the arrays list for the state.
Chance: that pair's row of the transition matrix.
Cost:   that pair's.
"""

import numpy as np
from scipy import sparse

from maint_envs.base import Bools, Floats, Ints
from maint_envs.core import Draw, FiniteDynamics, draw_from
from maint_envs.models.arrays.problem import ArraysProblem
from maint_envs.models.arrays.view import RowView


class ArraysDynamics(FiniteDynamics[ArraysProblem]):
    """An afterstate is 1 + the number of a pair; 0 is the start."""

    cost_names = ("cost",)

    def __init__(self, problem: ArraysProblem) -> None:
        super().__init__(problem)
        process = problem.unpacked()
        self.process, self.discount = process, problem.discount
        states, actions = len(process.start), int(process.action.max()) + 1
        self.action_names = tuple(problem.actions or (f"action {k}" for k in range(actions)))
        self.state_sizes, self.afterstate_sizes = (states,), (len(process.cost) + 1,)
        self.pair = np.zeros((states, len(self.action_names)), np.int32)
        self.pair[process.state, process.action] = np.arange(1, len(process.cost) + 1)
        self._moves = sparse.vstack(
            [sparse.csr_array(process.start[None]), process.transition], "csr"
        )
        self.view = RowView(process.observations, problem.features)

    def allowed(self, states: Ints) -> Bools:
        return self.pair.take(states[:, 0], axis=0) > 0

    def act(self, states: Ints, actions: Ints) -> Ints:
        return self.pair[states[:, 0], actions][:, None]

    def price(self, states: Ints, actions: Ints) -> Floats:
        return self.process.cost.take(self.act(states, actions) - 1)

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        return draw_from(self._moves, afterstates, 0, draw)

    def duration(self, afterstates: Ints) -> Floats:
        return self.process.duration.take(afterstates[:, 0] - 1)  # the start's never counts
