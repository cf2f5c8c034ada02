"""Advice on what is known of the wear, by the values of the relaxation."""

from dataclasses import replace
from typing import Any

from maint_baselines.models.inspection.controllers import as_known_wear
from maint_baselines.models.inspection.variants import Variants
from maint_baselines.roles.adviser import Adviser
from maint_baselines.roles.oracle import Oracle
from maint_baselines.solution import Solution
from maint_envs.base import Floats, Ints
from maint_envs.models.inspection import InspectionDynamics


class InspectionAdviser(Adviser[InspectionDynamics]):
    """The masks are the real problem's, which may allow less than the relaxation's."""

    def __init__(self, variants: Variants) -> None:
        super().__init__(Oracle(variants.informed))
        self._variants = variants

    def action_values(
        self, state: Ints, actions: Ints, solution: Solution
    ) -> tuple[Floats, dict[str, str]]:
        if not self._variants.hidden:
            return super().action_values(state, actions, solution)
        controller: Any = getattr(solution.policy, "controller", solution.policy)
        relaxed = replace(solution, worth=controller.afterstate_values)
        known = as_known_wear(self.dynamics, state[None])[0]
        return Adviser(Oracle(self._variants.relaxation)).action_values(known, actions, relaxed)
