"""A small fleet is solved and scored jointly. A large one is bounded and simulated."""

import numpy as np

from maint_baselines.baselines import Baselines
from maint_baselines.exact.joint import Joint
from maint_baselines.models.fleet.evaluator import FleetEvaluator
from maint_baselines.models.fleet.figures import FleetFigures
from maint_baselines.models.fleet.forecast import Forecasting
from maint_baselines.models.fleet.heuristics import FleetHeuristics
from maint_baselines.models.fleet.oracle import FleetOracle
from maint_baselines.models.fleet.policies import Independent, JointPolicy, Ranking
from maint_baselines.roles.adviser import Adviser, Comparison, Option
from maint_baselines.roles.beside import in_reached_states
from maint_baselines.roles.listing import Listing, Rows, check_memoryless, policy_rows
from maint_baselines.roles.oracle import TOLERANCE, Oracle
from maint_baselines.roles.parts_adviser import explained, part_states
from maint_baselines.solution import Solution
from maint_envs import InputError, TooLargeError
from maint_envs.base import Array, Policy
from maint_envs.core import ABSENT, table_from, table_of
from maint_envs.models.fleet import FleetDynamics


class FleetListing(Listing[FleetDynamics]):
    """A fleet's policy as rows: by the state of a small fleet, and else by that of one vehicle."""

    def __init__(self, evaluator: FleetEvaluator) -> None:
        super().__init__(evaluator.dynamics)
        self._evaluator = evaluator

    def rows(self, solution: Solution) -> Rows:
        if isinstance(solution.policy, JointPolicy):
            joint = self._evaluator.joint
            table, policy = table_of(joint), joint.as_joint(solution.policy)
            return policy_rows(table, np.arange(len(table.states)), policy)
        assert isinstance(solution.policy, Ranking | Forecasting | Independent)
        return self._by_vehicle(solution.policy)

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        joint = self._evaluator.joint
        check_memoryless(policy)
        check_memoryless(solution.policy, "the oracle's policy")
        policies = map(joint.as_joint, (policy, solution.policy))
        return in_reached_states(joint.chain(policy), *policies)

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


class FleetAdviser(Adviser[FleetDynamics]):
    """Advice for a fleet that is small enough to be solved jointly."""

    def __init__(self, evaluator: FleetEvaluator) -> None:
        super().__init__(Oracle(evaluator.dynamics))
        self._evaluator = evaluator

    def check(self) -> None:
        try:
            table_of(self._evaluator.joint)
        except TooLargeError:
            raise InputError(
                "a fleet this large has a bound, but no optimal values to advise by; ask about one "
                "vehicle in its own problem file, or call the reference policy, "
                "`solve(problem).policy`"
            ) from None

    def compare(self, observation: Array, solution: Solution) -> Comparison:
        joint, states = self._evaluator.joint, part_states(self.dynamics, observation)
        if (joint.view.recover(observation[None]) == ABSENT).any():  # a vehicle is overdue
            pairs = zip(self.dynamics.parts, states, strict=True)
            joint = Joint(self.dynamics, [table_from(part, state[None]) for part, state in pairs])
            solution = Oracle(joint).optimise(table_of(joint), TOLERANCE)
        state = joint.view.recover(observation[None])[0]
        feasible = np.flatnonzero(joint.mask(state[None])[0])
        values, flags = Adviser(Oracle(joint)).action_values(state, feasible, solution)
        options = [
            Option(joint.action_names[action], joint.combinations[action].tolist(), value)
            for action, value in zip(feasible, values.tolist(), strict=True)
        ]
        comparison = explained(self.dynamics, states, options)
        comparison.flags = flags
        return comparison


def assemble(dynamics: FleetDynamics) -> Baselines[FleetDynamics]:
    evaluator = FleetEvaluator(dynamics)
    return Baselines(
        dynamics,
        oracle=FleetOracle(evaluator),
        evaluator=evaluator,
        heuristics=FleetHeuristics(dynamics),
        listing=FleetListing(evaluator),
        figures=FleetFigures(evaluator),
        adviser=FleetAdviser(evaluator),
    )
