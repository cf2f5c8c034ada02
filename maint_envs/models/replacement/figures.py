"""What figures show of a replacement problem."""

import numpy as np

from maint_envs.base import Ints
from maint_envs.core import Plane, Provider, Slice, Trace
from maint_envs.models.replacement.dynamics import ReplacementDynamics


class ReplacementFigures(Provider[ReplacementDynamics]):
    def trace(self, states: Ints, actions: Ints) -> Trace:
        dynamics = self.dynamics
        ages, renewed = (
            states[:, :-1] * float(dynamics.problem.interval),
            dynamics.portfolios.members[actions],
        )
        return Trace(
            "Age",
            dynamics.component_names,
            ages,
            ages * ~renewed,
            renewed,
            dynamics.failures(states),
        )

    def slices(self) -> list[Slice]:
        """All parts of one age, by failure; then each part's age against that of the rest."""
        dynamics = self.dynamics
        names, ages = dynamics.component_names, np.arange(1, min(dynamics.oldest.max(), 200) + 1)
        ticks = [f"{age * dynamics.problem.interval:g}" for age in ages]

        def grid(others: Ints, failed: Ints | int) -> Ints:
            states = np.empty((*np.broadcast(others, failed).shape, len(names) + 1), np.int32)
            states[..., :-1], states[..., -1] = (
                np.minimum(others[..., None], dynamics.oldest),
                failed,
            )
            return states

        together = grid(ages[None], np.arange(len(names) + 1)[:, None])
        cuts = [Slice(Plane("All of one age", "age", "failed", ticks, ["none", *names]), together)]
        for j, name in enumerate(names if len(names) > 1 else ()):
            states = grid(ages[:, None].repeat(len(ages), axis=1), 0)
            states[..., j] = ages
            labels = f"age of {name}", "age of the others"
            cuts.append(Slice(Plane("No failure", *labels, ticks, ticks), states))
        return cuts
