"""An action that has parts, as one choice among all their combinations."""

import math
from typing import Any

import numpy as np

from maint_baselines.policies import ask
from maint_envs import TooLargeError
from maint_envs.base import Array, Ints, Policy
from maint_envs.core import Dynamics, action_name

MAX_ACTIONS = 4096


class Combinations:
    """`rows` is (joint actions, parts), with the last part's option changing fastest."""

    def __init__(self, dynamics: Dynamics[Any]) -> None:
        self._choices = dynamics.choices
        sizes = self._choices.sizes.tolist()
        if math.prod(sizes) > MAX_ACTIONS:
            raise TooLargeError(f"the parts have more than {MAX_ACTIONS:,} joint actions")
        self.rows = np.indices(sizes).reshape(len(sizes), -1).T
        self.names = tuple(action_name(dynamics, row) for row in self.rows)

    def numbers(self, actions: Ints) -> Ints:
        """(actions,) the place of each of the (actions, parts) among `rows`."""
        return np.ravel_multi_index(tuple(actions.T), self._choices.sizes.tolist())

    def as_joint(self, policy: Policy) -> Policy:
        """A policy that chooses for each part, as one that chooses a combination."""
        choices = self._choices
        columns = self.rows + choices.starts
        used = np.zeros((len(columns), choices.sizes.sum()), np.float32)
        np.put_along_axis(used, columns, 1, axis=1)

        def joint(observations: Array, masks: Array) -> Array:
            answer = ask(policy, observations, (masks @ used > 0).view(np.int8), choices)
            if answer.dtype.kind != "f":
                return self.numbers(answer)
            return math.prod(answer[:, column] for column in columns.T)  # type: ignore[return-value]

        return joint
