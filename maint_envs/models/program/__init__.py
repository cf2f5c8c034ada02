"""The periodic maintenance programs of Arts and Basten (2018)."""

import numpy as np

from maint_envs.base import Array, Ints
from maint_envs.core import EnsemblePreviews, Preview, Provider, Trace, opt_in
from maint_envs.models.program.dynamics import ATTEND, DOWNS, ComponentDynamics, ProgramDynamics
from maint_envs.models.program.problem import ProgramProblem, candidate_intervals
from maint_envs.models.program.renewal import converges, rates
from maint_envs.models.program.search import (
    ROUNDING,
    Program,
    cheaper_program,
    quick_search,
    refined,
    survey,
)
from maint_envs.problems import define_dynamics

__all__ = [
    "PROBLEM",
    "ROUNDING",
    "ComponentDynamics",
    "Program",
    "ProgramDynamics",
    "ProgramProblem",
    "candidate_intervals",
    "cheaper_program",
    "converges",
    "quick_search",
    "rates",
    "refined",
    "survey",
]


class ProgramPreviews(EnsemblePreviews):
    """Attending is priced at its mean, as whether it finds a defect is hidden."""

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        dynamics = self.dynamics
        by_component = observations.reshape(len(observations), len(dynamics.parts), -1)
        prices = np.zeros((len(observations), len(dynamics.parts), 2))
        for number, component in enumerate(dynamics.parts):
            assert isinstance(component, ComponentDynamics)
            states = component.view.recover(by_component[:, number])
            prices[:, number, ATTEND] = component.mean_attending_price(states)
        preview = super().preview(observations, rows, actions)
        return preview._replace(prices=prices.reshape(len(observations), -1)[rows, actions])


class ProgramFigures(Provider[ProgramDynamics]):
    """Timelines of the downs since each component was attended."""

    def trace(self, states: Ints, actions: Ints) -> Trace:
        dynamics = self.dynamics
        by_component = [table.states[:][:, DOWNS] for table in dynamics.lookup.tables]
        downs = np.concatenate(by_component)[states].astype(float)
        attended, failed = actions == ATTEND, dynamics.failures(states) > 0
        names = dynamics.component_names
        return Trace("Downs since attended", names, downs, downs * ~attended, attended, failed)


PROBLEM = ProgramProblem
define_dynamics(ProgramProblem, ProgramDynamics)
opt_in(ProgramDynamics, ProgramPreviews, ProgramFigures)
