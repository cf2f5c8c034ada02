"""Advice for a fleet that is small enough to be solved jointly."""

import numpy as np

from maint_baselines.exact.joint import Joint
from maint_baselines.models.fleet.evaluator import FleetEvaluator
from maint_baselines.roles.adviser import Adviser, Comparison, Option
from maint_baselines.roles.oracle import TOLERANCE, Oracle
from maint_baselines.roles.parts_adviser import explained, part_states
from maint_baselines.solution import Solution
from maint_envs import InputError, TooLargeError
from maint_envs.base import Array
from maint_envs.core import ABSENT, table_from, table_of
from maint_envs.models.fleet import FleetDynamics


class FleetAdviser(Adviser[FleetDynamics]):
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
