"""What figures show of a program."""

import numpy as np

from maint_envs.base import Ints
from maint_envs.core import Provider, Trace
from maint_envs.models.program.dynamics import ATTEND, DOWNS, ProgramDynamics


class ProgramFigures(Provider[ProgramDynamics]):
    """Timelines of the downs since each component was attended."""

    def trace(self, states: Ints, actions: Ints) -> Trace:
        dynamics = self.dynamics
        by_component = [table.states[:][:, DOWNS] for table in dynamics.lookup.tables]
        downs = np.concatenate(by_component)[states].astype(float)
        attended, failed = actions == ATTEND, dynamics.failures(states) > 0
        names = dynamics.component_names
        return Trace("Downs since attended", names, downs, downs * ~attended, attended, failed)
