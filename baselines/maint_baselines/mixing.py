"""One randomised policy that does as well as a draw among several deterministic ones.

A policy's *occupancy* is how often it takes each action in each state, counted as the cost is.
Costs and failures are linear in it. To take each action in proportion to a mixture's occupancy
gives that same occupancy (Altman 1999, Constrained Markov Decision Processes, chapter 3), unless
the long run depends on the start.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from maint_baselines.exact.chain import Chain
from maint_baselines.policies import ask
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.core import ABSENT, Choices, FiniteDynamics, Index


class Occupancy(NamedTuple):
    """The decisions of one chain. States that look alike to the policy are written alike."""

    process: FiniteDynamics[Any]
    states: Ints  # (decisions, columns)
    actions: Ints
    weights: Floats

    @classmethod
    def of(cls, chain: Chain) -> Self:
        process, taken = chain.table.dynamics, chain.decisions
        states = process.view.recover(chain.table.observe(taken.states))
        return cls(process, states, taken.actions, chain.weights)


class RandomisedPolicy:
    """Gives action probabilities, for a batch or a single observation.

    For an action with parts, they have an axis for each part, since those are drawn together.

    Args:
        shares: (occupancies,) with which they are mixed.
        elsewhere: decides in the states that none of them has.
    """

    def __init__(
        self, choices: Choices, occupancies: Sequence[Occupancy], shares: Floats, elsewhere: Policy
    ) -> None:
        process = occupancies[0].process
        self._view, self._choices, self._elsewhere = process.view, choices, elsewhere
        self._states = Index(process.state_sizes)
        states = np.concatenate([self._states.add(each.states) for each in occupancies])
        actions = np.concatenate([each.actions for each in occupancies])
        shares = shares.repeat([len(each.actions) for each in occupancies])
        weights = shares * np.concatenate([each.weights for each in occupancies])
        # A state that is only passed on the way does not count in the long run.
        weights = np.where(np.bincount(states, weights)[states] > 0, weights, shares)

        shape = len(self._states), math.prod(choices.sizes.tolist())
        self._weights = sparse.csr_array((weights, (states, actions)), shape)

    def __call__(self, observations: Array, masks: Array) -> Floats:
        choices, batch, masks = self._choices, np.atleast_2d(observations), np.atleast_2d(masks)
        actions = ask(self._elsewhere, batch, masks, choices)  # it refuses what is no observation
        weights = np.zeros((len(batch), self._weights.shape[1]))
        weights[np.arange(len(batch)), choices.numbered(actions)] = 1
        states = self._states.find(self._view.recover(batch))
        weights[states != ABSENT] = self._weights[states[states != ABSENT]].toarray()
        probabilities = weights / weights.sum(axis=1, keepdims=True)
        return probabilities.reshape(*np.shape(observations)[:-1], *choices.sizes)
