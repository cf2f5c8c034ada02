"""A decision process that its user has already enumerated.

State:  its number.
Action: any that the arrays list for the state.
Chance: that pair's row of the transition matrix.
Cost:   that pair's.
End:    on reaching a terminal state, if there are any.
"""

import numpy as np
from scipy import sparse

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import ABSENT, Draw, FiniteDynamics, Index, Table, draw_from, scale_of
from maint_envs.models.arrays.problem import ArraysProblem, numbered_actions
from maint_envs.models.arrays.process import Process
from maint_envs.models.arrays.view import RowView


class ArraysDynamics(FiniteDynamics[ArraysProblem]):
    """An afterstate is 1 + the number of a pair; 0 is the start.

    Attributes:
        pair: (states, actions) the afterstate, or 0 where the action is not feasible.
        moves: (afterstates, states)
    """

    def __init__(self, problem: ArraysProblem) -> None:
        super().__init__(problem)
        process = problem.unpacked()
        self.process, self.discount = process, problem.discount
        self.episodic = bool(process.terminal.any())
        state_count, pair_count = len(process.start), len(process.cost)
        self.action_names = tuple(problem.actions or numbered_actions(0, process.action_count))
        self.state_sizes, self.afterstate_sizes = (state_count,), (1 + pair_count,)
        self.pair = np.zeros((state_count, len(self.action_names)), np.int32)
        self.pair[process.state, process.action] = 1 + np.arange(pair_count)
        self.moves = moves_of(process, process.start)
        self.view = RowView(process.observations, problem.features)

    def allowed(self, states: Ints) -> Bools:
        return self.pair.take(states[:, 0], axis=0) > 0

    def ended(self, states: Ints) -> Bools:
        return self.process.terminal.take(states[:, 0])

    def act(self, states: Ints, actions: Ints) -> Ints:
        return self.pair[states[:, 0], actions][:, None]

    def price(self, states: Ints, actions: Ints) -> Floats:
        return self.process.cost.take(self.act(states, actions) - 1)

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        return draw_from(self.moves, afterstates, 0, draw)

    def duration(self, afterstates: Ints) -> Floats:
        return self.process.duration.take(afterstates[:, 0] - 1)  # the start's never counts

    def features(self, afterstates: Ints) -> Array:
        """An afterstate is shown as its pair's observation, then a flag for each action."""
        pairs = afterstates[:, 0] - 1
        states, actions = self.process.state[pairs], self.process.action[pairs]
        taken = actions[:, None] == np.arange(len(self.action_names))
        return np.hstack([self.view.observe(states[:, None]), taken], dtype=float)

    def feature_scale(self) -> Floats:
        return scale_of(self.view.scale, self.view.offset)

    def ready_table(self) -> Table:
        return whole_table(self)


def whole_table(dynamics: ArraysDynamics, start: Floats | None = None) -> Table:
    """The table of all states, reachable or not, in the user's numbering.

    `start` is a (states,) distribution of the first state, in place of the problem's.
    """
    rows = np.arange(dynamics.state_sizes[0], dtype=np.int32)
    states = Index.of_keys(dynamics.state_sizes, rows)
    afterstates = Index.of_keys(dynamics.afterstate_sizes, np.arange(dynamics.afterstate_sizes[0]))
    moves = dynamics.moves if start is None else moves_of(dynamics.process, start)
    feasible = dynamics.pair > 0
    return Table(
        dynamics,
        states,
        afterstates,
        price_row=rows,
        prices=np.where(feasible, dynamics.process.cost[dynamics.pair - 1], np.inf),
        target_row=rows,
        targets=np.where(feasible, dynamics.pair, ABSENT),
        chance=moves,
        duration=np.r_[dynamics.process.duration[-1], dynamics.process.duration],
        running_cost=np.zeros(len(afterstates)),
    )


def moves_of(process: Process, start: Floats) -> sparse.csr_array:
    """(1 + pairs, states) the start, then the transition, with each row scaled to sum to 1."""
    transition, firsts = process.transition, np.flatnonzero(start)
    starts = np.concatenate([[0], len(firsts) + transition.indptr], dtype=np.int32)
    columns = np.concatenate([firsts, transition.indices], dtype=np.int32)
    chances = np.concatenate([start[firsts], transition.data])
    moves = sparse.csr_array((chances, columns, starts), shape=(len(starts) - 1, len(start)))
    moves.data /= (moves @ np.ones(len(start))).repeat(np.diff(starts))
    return moves
