"""A fleet's policy as rows: by the state of a small fleet, and else by that of one vehicle."""

import numpy as np

from maint_baselines.models.fleet.evaluator import FleetEvaluator
from maint_baselines.models.fleet.forecast import Forecasting
from maint_baselines.models.fleet.policies import Independent, JointPolicy, Ranking
from maint_baselines.roles.beside import in_reached_states
from maint_baselines.roles.listing import Listing, Rows, check_memoryless, policy_rows
from maint_baselines.solution import Solution
from maint_envs.base import Policy
from maint_envs.core import table_of
from maint_envs.models.fleet import FleetDynamics


class FleetListing(Listing[FleetDynamics]):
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
