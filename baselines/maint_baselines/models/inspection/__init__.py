"""Hidden wear is bounded by a relaxation. With `observation = "wear"` the general methods apply."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from maint_baselines.baselines import Baselines
from maint_baselines.models.inspection.controllers import (
    FromReadings,
    as_assumed_wear,
    as_known_wear,
    controller_of,
)
from maint_baselines.models.inspection.evaluator import InspectionEvaluator
from maint_baselines.models.inspection.oracle import InspectionOracle
from maint_baselines.models.inspection.relaxation import on_information
from maint_baselines.models.inspection.variants import Variants
from maint_baselines.roles.adviser import Adviser
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.roles.figures import Figures
from maint_baselines.roles.heuristics import Heuristics, Makers
from maint_baselines.roles.listing import (
    Listing,
    Rows,
    check_memoryless,
    in_reached_states,
    policy_rows,
)
from maint_baselines.roles.oracle import METHOD, TOLERANCE
from maint_baselines.solution import Solution
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs.base import Floats, Ints, Policy, distinct_rows
from maint_envs.core import Dynamics, table_of
from maint_envs.models.inspection import InspectionDynamics


class InspectionHeuristics(Heuristics[InspectionEvaluator]):
    """Rules that act on the best policy of a simpler problem."""

    def rules(self) -> Makers:
        makers: Makers = {"conservative": self._conservative}
        if self.dynamics.on_demand:
            makers["never-inspect"] = partial(self._without_choice, inspect=False)
            makers["always-inspect"] = partial(self._without_choice, inspect=True)
        return makers

    def _conservative(self) -> Policy:
        """As if every component had just shown the most wear that it can have."""
        variants = self.evaluator.variants
        table, solution = variants.fully_observed
        return variants.policy(table, solution.afterstate_values, as_assumed_wear)

    def _without_choice(self, inspect: bool) -> Policy:
        """The best replacements for one who buys every inspection, or none."""
        variants = self.evaluator.variants
        inspected = self.dynamics.problem.inspected if inspect else []
        problem = variants.problem_with(inspected=inspected, inspect_every=1, first_inspection=2)
        table = table_of(on_information(problem))
        solution = optimise(table, METHOD, TOLERANCE)
        # The actions that inspect everything come last.
        first = len(self.dynamics.action_names) - table.prices.shape[1] if inspect else 0
        return variants.policy(table, solution.afterstate_values, first=first)


class InspectionListing(Listing[InspectionEvaluator]):
    """The policy's rows, for only what it can come to observe."""

    @property
    def process(self) -> Dynamics[Any]:
        """The states are what is known, or another solver would see the hidden wear."""
        variants = self.evaluator.variants
        return variants.relaxation if variants.hidden else self.dynamics

    def rows(self, solution: Solution) -> Rows:
        chain = self.evaluator.chain(solution.policy)
        states = chain.decisions.states
        distinct, _ = distinct_rows(chain.table.observe(states))
        return policy_rows(chain.table, np.sort(states[distinct]), controller_of(solution.policy))

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        listed, optimal = policy, solution.policy
        if isinstance(policy, FromReadings) and isinstance(optimal, FromReadings):
            listed, optimal = policy.controller, optimal.controller  # by what they remember
        check_memoryless(listed)
        check_memoryless(optimal, "on raw readings the optimal policy")
        return in_reached_states(self.evaluator.chain(policy), listed, optimal)


class InspectionAdviser(Adviser[Evaluator[InspectionDynamics]]):
    """The masks are the real problem's, which may allow less than the relaxation's."""

    def __init__(self, variants: Variants) -> None:
        super().__init__(Evaluator(variants.informed))
        self._variants = variants

    def action_values(
        self, state: Ints, actions: Ints, solution: Solution
    ) -> tuple[Floats, dict[str, str]]:
        controller = controller_of(solution.policy)
        relaxed = replace(solution, afterstate_values=controller.afterstate_values)
        known = as_known_wear(self.dynamics, state[None])[0]
        return Adviser(Evaluator(self._variants.relaxation)).action_values(known, actions, relaxed)


class InspectionFigures(Figures[InspectionEvaluator]):
    """The general picture, along the chain that holds the hidden wear."""

    def remembers(self, policy: Policy) -> bool:
        return super().remembers(policy) and not isinstance(policy, FromReadings)


def assemble(dynamics: InspectionDynamics) -> Baselines[InspectionEvaluator]:
    evaluator = InspectionEvaluator(dynamics)
    variants = evaluator.variants
    return Baselines(
        evaluator,
        oracle=InspectionOracle(evaluator) if variants.hidden else None,
        heuristics=InspectionHeuristics(evaluator),
        listing=InspectionListing(evaluator),
        figures=InspectionFigures(evaluator),
        adviser=InspectionAdviser(variants) if variants.hidden else None,
    )
