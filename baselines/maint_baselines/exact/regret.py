"""Where a policy loses its money.

A policy's cost exceeds the optimum by exactly the sum, over its decisions, of how often each is
made times its loss: how much more it costs than the best action, if all later ones are optimal.
"""

from typing import Any

import numpy as np

from maint_baselines.evaluation import Mistake, Regret
from maint_baselines.exact.chain import Chain
from maint_envs.base import Floats, Ints, distinct_rows


class ChainRegret(Regret):
    """The mistakes along a chain. States that look alike to the policy count as one.

    Args:
        best: (states,) the optimal action in each state of the chain's table.
        afterstate_values: (afterstates,) under the optimal policy.
    """

    def __init__(self, chain: Chain, best: Ints, afterstate_values: Floats) -> None:
        table, taken = chain.table, chain.decisions

        def action_values(states: Ints, actions: Ints) -> Floats:
            return table.price(states, actions) + afterstate_values[table.target(states, actions)]

        states, state_of_decision = np.unique(taken.states, return_inverse=True)
        least = action_values(states, best[states])
        paid = action_values(taken.states, taken.actions)
        losses = chain.weights * (paid - least[state_of_decision])
        self.losses, self.best_actions = losses, best[taken.states]  # (decisions,), for figures

        observations = table.observe(states)
        first, group_of_state = distinct_rows(observations)
        groups = group_of_state[state_of_decision]
        regret = np.bincount(groups, losses)
        worst = _worst_actions(groups, taken.actions, losses, len(table.dynamics.action_names))
        order = np.argsort(-regret, kind="stable")
        order = order[regret[order] != 0]

        self.total = float(regret.sum())
        self._dynamics = table.dynamics
        self._observations, self._regret = observations[first[order]], regret[order]
        self._actions, self._best = worst[order], best[states[first[order]]]
        self._visits = np.bincount(groups, chain.weights)[order]

    def __len__(self) -> int:
        return len(self._regret)

    def __getitem__(self, place: Any) -> Any:
        # Put into words on demand: there may be millions.
        if isinstance(place, slice):
            return [self[index] for index in range(len(self))[place]]
        return Mistake(
            self._dynamics.view.describe(self._observations[place]),
            self._dynamics.action_names[self._actions[place]],
            self._dynamics.action_names[self._best[place]],
            float(self._visits[place]),
            float(self._regret[place]),
        )


def _worst_actions(groups: Ints, actions: Ints, losses: Floats, action_count: int) -> Ints:
    """(groups,) the action that loses most in each. The arrays are (decisions,)."""
    pairs, pair_of_decision = np.unique(groups * action_count + actions, return_inverse=True)
    pair_groups, pair_actions = np.divmod(pairs, action_count)
    by_group_then_loss = np.lexsort((np.bincount(pair_of_decision, losses), pair_groups))
    last_of_group = np.bincount(pair_groups).cumsum() - 1
    return pair_actions[by_group_then_loss[last_of_group]]
