"""The replacement model adds three rules, and solvers and bounds for large problems."""

from contextlib import suppress

import numpy as np

from maint_baselines import flag
from maint_baselines.baselines import Baselines
from maint_baselines.exact.chain import finite_table
from maint_baselines.models.replacement.evaluator import ReplacementEvaluator
from maint_baselines.models.replacement.greedy import LatticePolicy, ReferencePolicy
from maint_baselines.models.replacement.heuristics import ReplacementHeuristics
from maint_baselines.models.replacement.oracle import ReplacementOracle
from maint_baselines.models.replacement.policies import Opportunistic, replacement_ages
from maint_baselines.models.replacement.values import Costs, Values
from maint_baselines.roles.adviser import Adviser
from maint_baselines.roles.figures import Course, Figures
from maint_baselines.roles.listing import (
    Listing,
    Rows,
    check_memoryless,
    decision_rows,
    in_reached_states,
)
from maint_baselines.simulation import DECISIONS, Visits, sample_decisions
from maint_baselines.solution import Solution
from maint_envs import TooLargeError
from maint_envs.base import Floats, Ints, Policy
from maint_envs.core import Table
from maint_envs.models.replacement import ReplacementDynamics

__all__ = ["Opportunistic", "assemble", "replacement_ages"]


_STEPS = 2000
_SIMULATED = (
    f"Simulated, for about {DECISIONS:,} decisions of a policy that reaches too many states."
)
_COARSE = (
    "the extra costs are estimates, from a system in which a few phases stand for all the ages"
)


def sampled(dynamics: ReplacementDynamics, policy: Policy) -> Visits:
    return sample_decisions(dynamics, policy, _STEPS, dynamics.view.observe)


class ReplacementFigures(Figures[ReplacementEvaluator]):
    def courses(self, policy: Policy, optimum: Solution | None) -> list[Course]:
        with suppress(TooLargeError):
            return super().courses(policy, optimum)
        states, actions, weights = sampled(self.dynamics, policy)
        best, losses = actions, None
        if optimum and isinstance(oracle := optimum.policy, LatticePolicy):
            best = oracle.decide(states)
            each = oracle.action_values(states, actions) - oracle.action_values(states, best)
            losses = weights * np.maximum(each, 0)
        return [Course(self.dynamics, states, actions, best, weights, losses, _SIMULATED)]


class ReplacementListing(Listing[ReplacementEvaluator]):
    """The states in the order of the oracle's values, or else those of a simulation."""

    def states(self) -> tuple[Table, Ints]:
        if not self.evaluator.uses_lattice:
            return super().states()
        return finite_table(self.dynamics), ReplacementOracle(self.evaluator).listed()

    def rows(self, solution: Solution) -> Rows:
        policy = solution.policy
        if not isinstance(policy, LatticePolicy):
            return super().rows(solution)
        values, observe = policy.values, self.dynamics.view.observe
        batches = (
            values.states()
            if isinstance(values, Values)
            else [sampled(self.dynamics, policy).states]
        )
        return decision_rows(
            self.dynamics, ((observe(each), policy.decide(each)) for each in batches)
        )

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        if not (self.evaluator.uses_lattice and self.dynamics.problem.independent):
            return super().beside(policy, solution)
        check_memoryless(policy)
        return in_reached_states(self.evaluator.chain(policy), policy, solution.policy)


class ReplacementAdviser(Adviser[ReplacementEvaluator]):
    """Advice from the lattice, which has every afterstate that meets the threshold."""

    def action_values(
        self, state: Ints, actions: Ints, solution: Solution
    ) -> tuple[Floats, dict[str, str]]:
        policy = solution.policy
        if not isinstance(policy, LatticePolicy):
            return super().action_values(state, actions, solution)
        states = np.tile(state, (len(actions), 1))
        values = policy.action_values(states, actions)
        if not isinstance(policy, ReferencePolicy):
            return values, {}
        # A phase's risk is an average, and far from that of a part that is past the last phase.
        afterstates = self.dynamics.act(states, actions)
        unseen = policy.central.unseen_chances(afterstates) * policy.stakes(afterstates)
        return values + Costs.of(self.dynamics).step_discount * unseen.sum(axis=0), {
            flag.ESTIMATE: _COARSE
        }


def assemble(dynamics: ReplacementDynamics) -> Baselines[ReplacementEvaluator]:
    evaluator = ReplacementEvaluator(dynamics)
    return Baselines(
        evaluator,
        oracle=ReplacementOracle(evaluator),
        heuristics=ReplacementHeuristics(evaluator),
        listing=ReplacementListing(evaluator),
        figures=ReplacementFigures(evaluator),
        adviser=ReplacementAdviser(evaluator),
    )
