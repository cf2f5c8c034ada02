"""Where a policy loses its money.

A policy's cost exceeds the optimum by exactly the sum, over its decisions, of how often each is
made times its loss: how much more it costs than the best action, if all later ones are optimal.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from maint_baselines.chain import Chain
from maint_envs.base import Floats, Ints, distinct_rows


class Mistake(NamedTuple):
    """A state in which the policy errs. `visits` is weighted as the cost is."""

    state: str
    action: str  # of a stochastic policy's actions, the one that loses the most
    best: str
    visits: float
    regret: float


class Regret(Sequence[Mistake]):
    """Every mistake, costliest first. Their regrets add up to `total`."""

    def __init__(self, mistakes: Iterable[Mistake]) -> None:
        self._mistakes = sorted(mistakes, key=lambda mistake: -mistake.regret)
        self.total = sum(mistake.regret for mistake in self._mistakes)

    def __len__(self) -> int:
        return len(self._mistakes)

    def __getitem__(self, place: Any) -> Any:
        return self._mistakes[place]


class ChainRegret(Regret):
    """The mistakes along a chain. States that look alike to the policy count as one.

    `best` has the optimal action of each of the chain's states, and `worth` the optimal policy's
    value of each afterstate.
    """

    def __init__(self, chain: Chain, best: Ints, worth: Floats) -> None:
        table, taken = chain.table, chain.decisions
        states, place = np.unique(taken.states, return_inverse=True)
        least = table.price(states, best[states]) + worth[table.target(states, best[states])]
        paid = table.price(taken.states, taken.actions)
        paid += worth[table.target(taken.states, taken.actions)]
        losses = chain.weights * (paid - least[place])

        observations = table.observe(states)
        first, alike = distinct_rows(observations)
        which, width = alike[place], len(table.dynamics.action_names)
        regret = np.bincount(which, losses)
        pairs, pair = np.unique(which * width + taken.actions, return_inverse=True)
        by_state_then_loss = np.lexsort((np.bincount(pair, losses), pairs // width))
        worst = pairs[by_state_then_loss[np.bincount(pairs // width).cumsum() - 1]] % width
        order = np.argsort(-regret, kind="stable")
        order = order[regret[order] != 0]

        self.total = float(regret.sum())
        self._dynamics = table.dynamics
        self._observations, self._regret = observations[first[order]], regret[order]
        self._actions, self._best = worst[order], best[states[first[order]]]
        self._visits = np.bincount(which, chain.weights)[order]

    def __len__(self) -> int:
        return len(self._regret)

    def __getitem__(self, place: Any) -> Any:
        # Put into words on demand: there may be millions.
        if isinstance(place, slice):
            return [self[one] for one in range(len(self))[place]]
        return Mistake(
            self._dynamics.view.describe(self._observations[place]),
            self._dynamics.action_names[self._actions[place]],
            self._dynamics.action_names[self._best[place]],
            float(self._visits[place]),
            float(self._regret[place]),
        )
