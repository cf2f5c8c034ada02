"""What figures show of a program."""

import numpy as np

from maint_envs.base import Ints
from maint_envs.core import Provider, Trace
from maint_envs.models.program.dynamics import ProgramDynamics


class ProgramFigures(Provider[ProgramDynamics]):
    def trace(self, states: Ints, actions: Ints) -> Trace:
        dynamics = self.dynamics
        downs = (
            np.concatenate([table.states[:][:, 0] for table in dynamics.lookup.tables])[states]
            * 1.0
        )
        names, attended, failed = (
            dynamics.component_names,
            actions == 1,
            dynamics.failures(states) > 0,
        )
        return Trace("Downs since attended", names, downs, downs * ~attended, attended, failed)
