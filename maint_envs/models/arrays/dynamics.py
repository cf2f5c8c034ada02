"""A decision process that its user has already enumerated.

State:  its number.
Action: any that the arrays list for the state.
Chance: that pair's row of the transition matrix.
Cost:   that pair's.
End:    on reaching a terminal state, if there are any.
"""

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import ABSENT, Draw, FiniteDynamics, Index, Table, draw_from, scale_of
from maint_envs.models.arrays.problem import ArraysProblem, numbered_actions
from maint_envs.models.arrays.process import with_start
from maint_envs.models.arrays.view import RowView


class ArraysDynamics(FiniteDynamics[ArraysProblem]):
    """An afterstate is 1 + the number of a pair; 0 is the start.

    Attributes:
        pair: (states, actions) the afterstate, or ABSENT where the action is not feasible.
        prices: (states, actions) infinite there.
    """

    def __init__(self, problem: ArraysProblem) -> None:
        super().__init__(problem)
        process = problem.archive.process
        self.process, self.discount = process, problem.discount
        self.episodic = bool(process.terminal.any())
        state_count, pair_count = len(process.terminal), len(process.cost)
        self.action_names = tuple(problem.actions or numbered_actions(0, process.action_count))
        self.state_sizes, self.afterstate_sizes = (state_count,), (1 + pair_count,)
        shape = state_count, len(self.action_names)
        cells = process.state * np.intp(shape[1]) + process.action
        self.pair, self.prices = np.full(shape, ABSENT, np.int32), np.full(shape, np.inf)
        self.pair.ravel()[cells] = np.arange(1, 1 + pair_count, dtype=np.int32)
        self.prices.ravel()[cells] = process.cost
        self.view = RowView(process.observations, problem.features)

    def allowed(self, states: Ints) -> Bools:
        return self.pair.take(states[:, 0], axis=0) > 0

    def ended(self, states: Ints) -> Bools:
        return self.process.terminal.take(states[:, 0])

    def act(self, states: Ints, actions: Ints) -> Ints:
        return self.pair[states[:, 0], actions][:, None]

    def price(self, states: Ints, actions: Ints) -> Floats:
        return self.prices[states[:, 0], actions][:, None]

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        return draw_from(self.process.moves, afterstates, 0, draw)

    def duration(self, afterstates: Ints) -> Floats:
        return self.process.duration[afterstates[:, 0] - 1]  # the start's never counts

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
    process, pair = dynamics.process, dynamics.pair
    rows = np.arange(len(pair), dtype=np.int32)
    afterstates = np.arange(dynamics.afterstate_sizes[0], dtype=np.int32)
    return Table(
        dynamics,
        Index.of_keys(dynamics.state_sizes, rows),
        Index.of_keys(dynamics.afterstate_sizes, afterstates),
        price_row=rows,
        prices=dynamics.prices,
        target_row=rows,
        targets=pair,
        chance=process.moves if start is None else with_start(start, process.moves, 1),
        duration=np.append(process.duration[-1], process.duration),
        running_cost=np.zeros(len(afterstates)),
    )
