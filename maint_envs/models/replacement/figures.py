"""What figures show of a replacement problem."""

import numpy as np

from maint_envs.base import Ints
from maint_envs.blocks import FAILED
from maint_envs.core import Plane, Provider, Slice, Trace
from maint_envs.models.replacement.dynamics import ReplacementDynamics

_OLDEST_DRAWN = 200  # intervals


class ReplacementFigures(Provider[ReplacementDynamics]):
    """Timelines of the ages, and policies on planes of ages."""

    def trace(self, states: Ints, actions: Ints) -> Trace:
        dynamics = self.dynamics
        ages = states[:, :FAILED] * float(dynamics.problem.interval)
        renewed = dynamics.portfolios.members[actions]
        failed = dynamics.failures(states)
        return Trace("Age", dynamics.component_names, ages, ages * ~renewed, renewed, failed)

    def slices(self) -> list[Slice]:
        """All parts of one age, by failure; then each part's age against that of the rest."""
        dynamics = self.dynamics
        names = dynamics.component_names
        ages = np.arange(1, min(dynamics.oldest.max(), _OLDEST_DRAWN) + 1)
        ticks = [f"{age * dynamics.problem.interval:g}" for age in ages]

        plane = Plane("All of one age", "age", "failed", ticks, ["none", *names])
        failed = np.arange(len(names) + 1)
        slices = [Slice(plane, self._of_one_age(ages[None], failed[:, None]))]
        if len(names) == 1:
            return slices

        ages_of_others = ages[:, None].repeat(len(ages), axis=1)
        for column, name in enumerate(names):
            states = self._of_one_age(ages_of_others, 0)
            states[..., column] = ages
            plane = Plane("No failure", f"age of {name}", "age of the others", ticks, ticks)
            slices.append(Slice(plane, states))
        return slices

    def _of_one_age(self, ages: Ints, failed: Ints | int) -> Ints:
        """(y, x, columns) states, from arguments that broadcast to (y, x)."""
        shape = np.broadcast(ages, failed).shape
        states = np.empty((*shape, len(self.dynamics.state_sizes)), np.int32)
        states[..., :FAILED] = np.minimum(ages[..., None], self.dynamics.oldest)
        states[..., FAILED] = failed
        return states
