"""Redundant systems with hidden damage, noisy inspections and imperfect repair."""

from collections.abc import Sequence

import numpy as np

from maint_envs.base import Floats, Ints
from maint_envs.core import Part, Provider, opt_in
from maint_envs.models.structure.component import NO_READING, HiddenComponent
from maint_envs.models.structure.dynamics import StructureDynamics
from maint_envs.models.structure.figures import StructureFigures
from maint_envs.models.structure.problem import StructureProblem
from maint_envs.models.structure.states import BEFORE_START
from maint_envs.models.structure.view import BeliefView, ReadingsView
from maint_envs.problems import define_dynamics

__all__ = [
    "BEFORE_START",
    "NO_READING",
    "PROBLEM",
    "BeliefView",
    "HiddenComponent",
    "ReadingsView",
    "StructureDynamics",
    "StructureProblem",
]


class StructureParts(Provider[StructureDynamics]):
    """A component pays for its action and its running. The set-up and the outage are shared."""

    def division(self) -> Sequence[Part]:
        view = self.dynamics.view
        clock = np.arange(view.entries[-1][-1] + 1, len(view.names))
        by_part = zip(self.dynamics.component_names, view.entries, strict=True)
        return [Part(name, np.r_[entries, clock]) for name, entries in by_part]

    def divide_cost(
        self, states: Floats, actions: Ints, following: Floats
    ) -> tuple[Floats, Floats]:
        return self.dynamics.divided_cost(states, actions)


PROBLEM = StructureProblem
define_dynamics(StructureProblem, StructureDynamics)
opt_in(StructureDynamics, StructureParts, StructureFigures)
