"""The policies that every model has, and the checked way to ask any policy for its decisions."""

from typing import Any

import numpy as np

from maint_envs import InputError
from maint_envs.arrays import Array, Floats, Ints, Policy
from maint_envs.index import ABSENT
from maint_envs.table import Table


class TablePolicy:
    """One fixed action per state. Takes a batch or a single observation."""

    def __init__(self, table: Table, actions: Ints) -> None:
        self._dynamics, self._states = table.dynamics, table.states
        self.actions = actions

    def __call__(self, observations: Array, masks: Array | None = None) -> Any:
        batch = np.atleast_2d(observations)
        if batch.shape[1] != len(self._dynamics.observation_names):
            raise InputError("these observations are not from the problem that was solved")
        states = self._states.find(self._dynamics.recover(batch))
        if (states == ABSENT).any():
            stranger = self._dynamics.describe(batch[states.argmin()])
            raise InputError(f"the problem that was solved never reaches this state: {stranger}")
        actions = self.actions[states].astype(np.int64)
        return actions if np.ndim(observations) == 2 else actions[0]


def uniform(observations: Array, masks: Array) -> Floats:
    """Every feasible action with the same probability."""
    return masks / masks.sum(axis=-1, keepdims=True)


def has_memory(policy: Policy) -> bool:
    """A policy declares that it remembers the past by having a `reset` method."""
    return callable(getattr(policy, "reset", None))


def ask(policy: Policy, observations: Array, masks: Array) -> Array:
    """The policy's answer: integer actions, or float rows of probabilities that sum to 1."""
    answer = policy(observations.copy(), masks.copy())
    if isinstance(answer, tuple):
        raise InputError("the policy returned a tuple; return the actions alone")
    answer = np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)
    count, width = masks.shape
    if answer.shape == (count,) and answer.dtype.kind in "iu":
        if answer.min() < 0 or answer.max() >= width:
            raise InputError(f"the policy returned an action outside 0 to {width - 1}")
        return answer.astype(np.int64)
    if answer.shape == (count, width) and answer.dtype.kind in "biuf":
        totals = answer.sum(axis=1, keepdims=True, dtype=float)
        if not (answer.min() >= 0 and np.abs(totals - 1).max() < 1e-3):
            raise InputError("each row of the policy's probabilities must be >= 0 and sum to 1")
        return answer / totals
    raise InputError(
        f"for {count} observations the policy must return {count} integers or probabilities of "
        f"shape {masks.shape}, not {answer.dtype} of shape {answer.shape}"
    )


def sample(answer: Array, rng: np.random.Generator) -> Ints:
    """Actions from an answer of either kind."""
    if answer.dtype.kind != "f":
        return answer
    cumulative = answer.cumsum(axis=1)
    return (cumulative / cumulative[:, -1:] <= rng.random((len(answer), 1))).sum(axis=1)
