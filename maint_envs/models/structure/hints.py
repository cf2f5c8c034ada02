"""What each component sees and costs, for agents of their own."""

from collections.abc import Sequence

import numpy as np

from maint_envs.base import Floats, Ints
from maint_envs.core import Part, Provider
from maint_envs.models.structure.dynamics import StructureDynamics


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
