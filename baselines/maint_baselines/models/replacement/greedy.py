"""The oracle's policies: each takes the best action by some values on a lattice."""

from typing import Any

import numpy as np

from maint_baselines.models.replacement.bracket import CoarseValues
from maint_baselines.models.replacement.values import Values
from maint_envs import InputError
from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.blocks import FAILED
from maint_envs.models.replacement import ReplacementDynamics


class LatticePolicy:
    """Takes a batch or a single observation."""

    def __init__(self, dynamics: ReplacementDynamics, values: Values | CoarseValues) -> None:
        self.dynamics, self.values = dynamics, values

    def __call__(self, observations: Array, masks: Array | None = None) -> Any:
        batch, view = np.atleast_2d(observations), self.dynamics.view
        if batch.shape[1] != len(view.names):
            raise InputError("these observations are not from the problem that was solved")
        states = view.recover(batch)
        is_known = self.knows(states)
        if not is_known.all():
            stranger = view.describe(batch[is_known.argmin()])
            raise InputError(f"the problem that was solved never reaches this state: {stranger}")
        actions = self.decide(states)
        return actions if np.ndim(observations) == 2 else actions[0]

    def knows(self, states: Ints) -> Bools:
        """(states,) whether the lattice has each."""
        return self.values.holds(self._without_failed(states))

    def decide(self, states: Ints) -> Ints:
        """(states,) the best actions."""
        patterns = self.values.best_patterns(self._without_failed(states))
        return self.dynamics.portfolios.numbers.take(patterns)

    def afterstate_values(self, afterstates: Ints) -> Floats:
        """(afterstates,) of some that meet the threshold."""
        return self.values.afterstate_values(afterstates)

    def action_values(self, states: Ints, actions: Ints) -> Floats:
        """(decisions,) of feasible ones: the portfolio's price plus the value of what it leaves."""
        later = self.afterstate_values(self.dynamics.act(states, actions))
        return self.dynamics.portfolios.cost[actions] + later

    def _without_failed(self, states: Ints) -> Ints:
        return states[:, :FAILED] * ~self.dynamics.failures(states)


class ReferencePolicy(LatticePolicy):
    """Decides by coarse values, and prices actions by the `central` ones."""

    values: CoarseValues

    def __init__(
        self, dynamics: ReplacementDynamics, values: CoarseValues, central: CoarseValues
    ) -> None:
        super().__init__(dynamics, values)
        self.central = central

    def decide(self, states: Ints) -> Ints:
        """Where the phases meet the threshold and the real ages do not, the best that does."""
        dynamics, actions = self.dynamics, super().decide(states)
        short = np.flatnonzero(~dynamics.admissible(dynamics.act(states, actions)))
        if len(short):
            masks = dynamics.mask(states[short])
            rows, feasible = np.nonzero(masks)
            totals = np.full(masks.shape, np.inf)
            totals[rows, feasible] = self.action_values(states[short[rows]], feasible)
            actions[short] = totals.argmin(axis=1)
        return actions

    def afterstate_values(self, afterstates: Ints) -> Floats:
        return self.central.afterstate_values(afterstates)

    def stakes(self, afterstates: Ints) -> Floats:
        """(components, afterstates) what it costs in all if that one fails in the next interval."""
        dynamics, count = self.dynamics, len(self.dynamics.oldest)
        older = np.minimum(afterstates + 1, dynamics.oldest)
        survivors = 1 - np.eye(count + 1, count, k=-1, dtype=np.int32)  # of none, then each failing
        values = self.central.state_values((survivors[:, None] * older).reshape(-1, count))
        values = values.reshape(count + 1, -1)
        return dynamics.failure_costs[:, None] + values[1:] - values[0]
