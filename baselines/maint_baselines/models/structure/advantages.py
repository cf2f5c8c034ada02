"""What a structure's decisions lose, by the values of its grid or of its table."""

import numpy as np

from maint_baselines.models.structure.finite import FiniteStructure
from maint_baselines.models.structure.values import GridValues
from maint_baselines.simulation import Advantages, TableAdvantages
from maint_baselines.solution import Solution
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.core import table_of
from maint_envs.models.structure import StructureDynamics

_CELLS = 10  # along each probability, in a table of mistakes


class GridAdvantages(Advantages):
    dynamics: StructureDynamics

    def __init__(self, values: GridValues, policy: Policy) -> None:
        dynamics, self._values = values.dynamics, values
        base = values.gain / dynamics.problem.interval if dynamics.is_average else values.at_start
        super().__init__(dynamics, base, policy)

    def excess(self, states: Floats, actions: Ints) -> Floats:
        values, knowledge = self._values, self.dynamics.columns.knowledge(states)
        return values.action_value(*knowledge, actions) - values.value(*knowledge) - values.gain

    def losses(self, states: Floats, actions: Ints) -> tuple[Floats, Ints]:
        knowledge = self.dynamics.columns.knowledge(states)
        best, least = self._values.best(*knowledge)
        return self._values.action_value(*knowledge, actions) - least, best

    def cells(self, states: Floats) -> Array:
        return np.rint(_CELLS * states[:, self.dynamics.columns.all_beliefs])

    def describe(self, state: Floats) -> str:
        view = self.dynamics.belief_view
        return view.describe(view.observe(state[None])[0])


class FiniteAdvantages(TableAdvantages):
    dynamics: StructureDynamics

    def __init__(self, finite: FiniteStructure, solution: Solution) -> None:
        self._finite = finite
        super().__init__(finite.structure, table_of(finite), solution)

    def locate(self, states: Floats) -> Ints:
        knowledge = self.dynamics.columns.knowledge(states)
        return self.table.states.find(self._finite.view.nearest(*knowledge))

    def excess(self, states: Floats, actions: Ints) -> Floats:
        return super().excess(states, self.dynamics.choices.numbered(actions))

    def losses(self, states: Floats, actions: Ints) -> tuple[Floats, Ints]:
        choices = self.dynamics.choices
        losses, best = super().losses(states, choices.numbered(actions))
        return losses, choices.unnumbered(best)

    def cells(self, states: Floats) -> Array:
        return self.locate(states)[:, None]

    def describe(self, state: Floats) -> str:
        return self._finite.view.describe(self.table.observe(self.locate(state[None]))[0])
