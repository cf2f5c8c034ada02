"""A small fleet is solved and scored jointly. A large one is bounded and simulated."""

import numpy as np

from maint_baselines.baselines import Baselines
from maint_baselines.exact.joint import Joint
from maint_baselines.models.fleet import relaxation
from maint_baselines.models.fleet.evaluator import FleetEvaluator
from maint_baselines.models.fleet.figures import FleetFigures
from maint_baselines.models.fleet.forecast import Forecasting
from maint_baselines.models.fleet.oracle import FleetOracle
from maint_baselines.models.fleet.policies import Independent, JointPolicy, Ranking
from maint_baselines.roles.adviser import Adviser, Comparison, Option, explained, part_states
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.roles.heuristics import Heuristics, Makers
from maint_baselines.roles.listing import Listing, Rows, in_joint_states, policy_rows
from maint_baselines.roles.oracle import METHOD, TOLERANCE, solve_table
from maint_baselines.solution import Solution
from maint_envs import InputError, TooLargeError
from maint_envs.base import Array, Policy
from maint_envs.core import ABSENT, table_from, table_of
from maint_envs.models.fleet import FleetDynamics


class FleetHeuristics(Heuristics[FleetEvaluator]):
    """One rule: each vehicle does what would be best if it were alone."""

    def rules(self) -> Makers:
        return {"independent": self._independent}

    def _independent(self) -> Policy:
        free = relaxation.at_price(self.dynamics, 0.0, METHOD, TOLERANCE)
        return Independent(self.dynamics, free.actions)


class FleetListing(Listing[FleetEvaluator]):
    """A fleet's policy as rows: by the state of a small fleet, and else by that of one vehicle."""

    def rows(self, solution: Solution) -> Rows:
        if isinstance(solution.policy, JointPolicy):
            joint = self.evaluator.joint
            table, policy = table_of(joint), joint.combinations.as_joint(solution.policy)
            return policy_rows(table, np.arange(len(table.states)), policy)
        assert isinstance(solution.policy, Ranking | Forecasting | Independent)
        return self._by_vehicle(solution.policy)

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        return in_joint_states(self.evaluator.joint, policy, solution.policy)

    def _by_vehicle(self, policy: Ranking | Forecasting | Independent) -> Rows:
        """Each vehicle's best work by state, and the gain by which it is ranked."""
        yield ["type", "state", "gain from a visit", "action if it visits", "meaning"]
        lookup, names = self.dynamics.lookup, self.dynamics.component_names
        for name, table, first in zip(names, lookup.tables, lookup.first_states, strict=True):
            vehicle, observations = table.dynamics, table.observe(np.arange(len(table.states)))
            for state, observation in enumerate(observations, first):
                gain, work = policy.visit(state)
                description = vehicle.view.describe(observation)
                yield [name, description, gain, work, vehicle.action_names[work]]


class FleetAdviser(Adviser[FleetEvaluator]):
    """Advice for a fleet that is small enough to be solved jointly."""

    def check(self) -> None:
        try:
            table_of(self.evaluator.joint)
        except TooLargeError:
            raise InputError(
                "a fleet this large has a bound, but no optimal values to advise by; ask about one "
                "vehicle in its own problem file, or call the reference policy, "
                "`solve(problem).policy`"
            ) from None

    def compare(self, observation: Array, solution: Solution) -> Comparison:
        joint, states = self.evaluator.joint, part_states(self.dynamics, observation)
        if (joint.view.recover(observation[None]) == ABSENT).any():  # a vehicle is overdue
            pairs = zip(self.dynamics.parts, states, strict=True)
            joint = Joint(self.dynamics, [table_from(part, state[None]) for part, state in pairs])
            solution = solve_table(table_of(joint), METHOD, TOLERANCE)
        state = joint.view.recover(observation[None])[0]
        feasible = np.flatnonzero(joint.mask(state[None])[0])
        values, flags = Adviser(Evaluator(joint)).action_values(state, feasible, solution)
        options = [
            Option(joint.action_names[action], joint.combinations.rows[action].tolist(), value)
            for action, value in zip(feasible, values.tolist(), strict=True)
        ]
        return explained(self.dynamics, states, options, flags)


def assemble(dynamics: FleetDynamics) -> Baselines[FleetEvaluator]:
    evaluator = FleetEvaluator(dynamics)
    return Baselines(
        evaluator,
        oracle=FleetOracle(evaluator),
        heuristics=FleetHeuristics(evaluator),
        listing=FleetListing(evaluator),
        figures=FleetFigures(evaluator),
        adviser=FleetAdviser(evaluator),
    )
