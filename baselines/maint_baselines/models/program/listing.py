"""The program as one row for each component, and any policy beside it."""

from functools import partial

from maint_baselines.models.program.evaluator import ProgramEvaluator
from maint_baselines.models.program.policies import Separate
from maint_baselines.roles.beside import in_reached_states
from maint_baselines.roles.listing import Listing, Rows, check_memoryless
from maint_baselines.solution import Solution
from maint_envs.base import Policy
from maint_envs.models.program import ProgramDynamics


class ProgramListing(Listing[ProgramDynamics]):
    def __init__(self, evaluator: ProgramEvaluator) -> None:
        super().__init__(evaluator.dynamics)
        self._evaluator = evaluator

    def rows(self, solution: Solution) -> Rows:
        yield ["component", "policy", "downs", "time"]
        for name, downs in solution.details["downs"].items():
            policy = self.dynamics.problem.components[name].policy
            yield [name, policy, downs, downs * self.dynamics.interval]

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        check_memoryless(policy)
        if isinstance(policy, Separate) and isinstance(solution.policy, Separate):
            return self._by_component(policy, solution.policy)
        joint = self._evaluator.joint
        policies = map(joint.as_joint, (policy, solution.policy))
        return in_reached_states(joint.chain(policy), *policies)

    def _by_component(self, policy: Separate, optimal: Separate) -> Rows:
        for index, part in enumerate(self._evaluator.alone):
            alone, optimal_alone = partial(policy.alone, index), partial(optimal.alone, index)
            header, *rows = in_reached_states(part.evaluator.chain(alone), alone, optimal_alone)
            if index == 0:
                yield ["component", *header]
            yield from ([self.dynamics.component_names[index], *row] for row in rows)
