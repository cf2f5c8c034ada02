"""A user's `Model` whose episodes end."""

from itertools import zip_longest

import numpy as np

from maint_envs.base import Bools, Floats, Ints
from maint_envs.core import Draw
from maint_envs.custom.dynamics import ModelDynamics
from maint_envs.custom.model import Model


def dynamics_of(problem: Model) -> ModelDynamics:
    has_end = type(problem).ended is not Model.ended
    return EndingDynamics(problem) if has_end else ModelDynamics(problem)


class EndingDynamics(ModelDynamics):
    """Keeps ended states from the user's other methods, where a clock would run over.

    An afterstate has one more column, the last, which is 1 once the episode is over. The others
    then hold the ended state, and otherwise the user's afterstate; both are padded with zeros.
    """

    episodic = True

    def __init__(self, problem: Model) -> None:
        super().__init__(problem)
        both_sizes = zip_longest(self.state_sizes, self._acted_sizes, fillvalue=1)
        self.afterstate_sizes = (*(max(sizes) for sizes in both_sizes), 2)

    def ended(self, states: Ints) -> Bools:
        ended = self._shaped("ended", self.problem.ended(states.copy()), (len(states),))
        self._require(ended.dtype == bool or np.isin(ended, (0, 1)).all(), "ended", "booleans")
        return ended != 0

    def allowed(self, states: Ints) -> Bools:
        running = ~self.ended(states)
        allowed = np.zeros((len(states), len(self.action_names)), bool)
        allowed[:, 0] = True
        if running.any():
            allowed[running] = super().allowed(states[running])
        return allowed

    def act(self, states: Ints, actions: Ints) -> Ints:
        over = self.ended(states)
        afterstates = np.zeros((len(states), len(self.afterstate_sizes)), np.int32)
        afterstates[over, : states.shape[1]] = states[over]
        afterstates[:, -1] = over
        if not over.all():
            acted = super().act(states[~over], actions[~over])
            afterstates[~over, : acted.shape[1]] = acted
        return afterstates

    def price(self, states: Ints, actions: Ints) -> Floats:
        running, prices = ~self.ended(states), np.zeros((len(states), 1))
        if running.any():
            prices[running] = super().price(states[running], actions[running])
        return prices

    def duration(self, afterstates: Ints) -> Floats:
        running, times = afterstates[:, -1] == 0, np.zeros(len(afterstates))
        if running.any():
            times[running] = super().duration(afterstates[running, : len(self._acted_sizes)])
        return times

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        running = afterstates[:, -1] == 0
        acted = afterstates[running, : len(self._acted_sizes)]
        if running.all():
            return super().chance(acted, draw)
        states = afterstates[:, : len(self.state_sizes)]

        def draw_for_running(rows: Ints, weights: Floats) -> tuple[Ints, Ints]:
            """`draw` counts on the whole batch, so each ended row goes along with one outcome."""
            nonlocal running, states
            all_weights = np.zeros((len(running), weights.shape[1]))
            all_weights[:, 0] = 1
            all_weights[running] = weights
            numbers, outcomes = draw(np.arange(len(running))[:, None], all_weights)
            origins = numbers[:, 0]
            place_among_running = (running.cumsum() - 1)[origins]
            running, states = running[origins], states[origins]
            return rows[place_among_running[running]], outcomes[running]

        if running.any():
            following = super().chance(acted, draw_for_running)
            states[running] = following
        return states
