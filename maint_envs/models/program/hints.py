"""What keeps a component's table small, and what a learner may be told of a program."""

import numpy as np

from maint_envs.base import Array, Ints
from maint_envs.core import EnsemblePreviews, Preview, TableHints
from maint_envs.models.program.dynamics import ATTEND, ComponentDynamics


class ComponentHints(TableHints[ComponentDynamics]):
    """A decision acts on the downs alone."""

    carried = slice(1)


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
