"""Where a policy loses its money.

A policy's cost exceeds the optimum by exactly the sum, over its decisions, of how often each is
made times its loss: how much more it costs than the best action, if all later ones are optimal.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maint_baselines.chain import Chain
from maint_baselines.policies import ask
from maint_baselines.solution import Solution


class Mistake(NamedTuple):
    """A state in which the policy errs. `visits` is weighted as the cost is."""

    state: str
    action: str  # of a stochastic policy's actions, the one that loses the most
    best: str
    visits: float
    regret: float


class Regret(Sequence[Mistake]):
    """Every mistake, costliest first. Their regrets add up to `total`."""

    def __init__(self, chain: Chain, oracle: Solution) -> None:
        table, taken, worth = chain.table, chain.decisions, oracle.worth
        assert worth is not None
        states, which = np.unique(taken.states, return_inverse=True)
        observations = table.observe(states)
        best = ask(oracle.policy, observations, table.mask(states))
        least = table.price(states, best) + worth[table.target(states, best)]
        paid = table.price(taken.states, taken.actions)
        paid += worth[table.target(taken.states, taken.actions)]
        losses = chain.weights * (paid - least[which])

        regret = np.bincount(which, losses)
        by_state_then_loss = np.lexsort((losses, which))
        worst = by_state_then_loss[np.bincount(which).cumsum() - 1]
        order = np.argsort(-regret, kind="stable")
        order = order[regret[order] != 0]

        self.total = float(regret.sum())
        self._dynamics = table.dynamics
        self._observations, self._regret = observations[order], regret[order]
        self._actions, self._best = taken.actions[worst][order], best[order]
        self._visits = np.bincount(which, chain.weights)[order]

    def __len__(self) -> int:
        return len(self._regret)

    def __getitem__(self, place: Any) -> Any:
        # Put into words on demand: there may be millions.
        if isinstance(place, slice):
            return [self[one] for one in range(len(self))[place]]
        return Mistake(
            self._dynamics.describe(self._observations[place]),
            self._dynamics.action_names[self._actions[place]],
            self._dynamics.action_names[self._best[place]],
            float(self._visits[place]),
            float(self._regret[place]),
        )
