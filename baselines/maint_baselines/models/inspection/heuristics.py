"""Rules that act on the best policy of a simpler problem."""

from functools import partial

from maint_baselines.models.inspection.controllers import as_assumed_wear, as_known_wear
from maint_baselines.models.inspection.relaxation import on_information
from maint_baselines.models.inspection.variants import METHOD, Variants
from maint_baselines.roles.heuristics import Heuristics, Makers
from maint_baselines.roles.oracle import TOLERANCE
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs.base import Policy
from maint_envs.core import table_of
from maint_envs.models.inspection import InspectionDynamics


class InspectionHeuristics(Heuristics[InspectionDynamics]):
    def __init__(self, variants: Variants) -> None:
        super().__init__(variants.dynamics)
        self._variants = variants

    def rules(self) -> Makers:
        makers: Makers = {"conservative": self._conservative}
        if self.dynamics.on_demand:
            makers["never-inspect"] = partial(self._without_choice, inspect=False)
            makers["always-inspect"] = partial(self._without_choice, inspect=True)
        return makers

    def _conservative(self) -> Policy:
        """As if every component had just shown the most wear that it can have."""
        variants = self._variants
        table, solution = variants.fully_observed
        controller = variants.controller(table, solution.afterstate_values, as_assumed_wear)
        return variants.as_policy(controller)

    def _without_choice(self, inspect: bool) -> Policy:
        """The best replacements for one who buys every inspection, or none."""
        variants = self._variants
        inspected = self.dynamics.problem.inspected if inspect else []
        problem = variants.problem_with(inspected=inspected, inspect_every=1, first_inspection=2)
        table = table_of(on_information(problem))
        solution = optimise(table, METHOD, TOLERANCE)
        controller = variants.controller(table, solution.afterstate_values, as_known_wear)
        if inspect:  # the actions that inspect everything come last
            controller.first = len(self.dynamics.action_names) - table.prices.shape[1]
        return variants.as_policy(controller)
