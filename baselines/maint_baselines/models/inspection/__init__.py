"""Hidden wear is bounded by a relaxation. With `observation = "wear"` the general methods apply."""

from dataclasses import replace
from typing import Any

import numpy as np

from maint_baselines.baselines import Baselines
from maint_baselines.models.inspection.controllers import FromReadings, as_known_wear
from maint_baselines.models.inspection.evaluator import InspectionEvaluator
from maint_baselines.models.inspection.heuristics import InspectionHeuristics
from maint_baselines.models.inspection.oracle import InspectionOracle
from maint_baselines.models.inspection.variants import Variants
from maint_baselines.roles.adviser import Adviser
from maint_baselines.roles.beside import in_reached_states
from maint_baselines.roles.figures import Figures
from maint_baselines.roles.listing import Listing, Rows, check_memoryless, policy_rows
from maint_baselines.roles.oracle import Oracle
from maint_baselines.solution import Solution
from maint_envs.base import Floats, Ints, Policy, distinct_rows
from maint_envs.models.inspection import InspectionDynamics


class InspectionListing(Listing[InspectionDynamics]):
    """The policy's rows, for only what it can come to observe."""

    def __init__(self, evaluator: InspectionEvaluator, variants: Variants) -> None:
        # The states are what is known, or another solver would see the hidden wear.
        super().__init__(variants.relaxation if variants.hidden else variants.dynamics)
        self._evaluator = evaluator

    def rows(self, solution: Solution) -> Rows:
        chain = self._evaluator.chain(solution.policy)
        states = chain.decisions.states
        distinct, _ = distinct_rows(chain.table.observe(states))
        policy = getattr(solution.policy, "controller", solution.policy)
        return policy_rows(chain.table, np.sort(states[distinct]), policy)

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        listed, optimal = policy, solution.policy
        if isinstance(policy, FromReadings) and isinstance(optimal, FromReadings):
            listed, optimal = policy.controller, optimal.controller  # by what they remember
        check_memoryless(listed)
        check_memoryless(optimal, "on raw readings the optimal policy")
        return in_reached_states(self._evaluator.chain(policy), listed, optimal)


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


class InspectionFigures(Figures[InspectionEvaluator]):
    """The general picture, along the chain that holds the hidden wear."""

    def remembers(self, policy: Policy) -> bool:
        return super().remembers(policy) and not isinstance(policy, FromReadings)


def assemble(dynamics: InspectionDynamics) -> Baselines[InspectionDynamics]:
    variants = Variants(dynamics)
    evaluator = InspectionEvaluator(variants)
    return Baselines(
        dynamics,
        oracle=InspectionOracle(variants),
        evaluator=evaluator,
        heuristics=InspectionHeuristics(variants),
        listing=InspectionListing(evaluator, variants),
        figures=InspectionFigures(evaluator),
        adviser=InspectionAdviser(variants),
    )
