"""The components share nothing but the downs, which happen anyway.

So each is solved alone, and a policy that treats each alone is scored one component at a time.
"""

from functools import partial

import numpy as np

from maint_baselines.baselines import Baselines
from maint_baselines.models.program.evaluator import ProgramEvaluator
from maint_baselines.models.program.figures import ProgramFigures
from maint_baselines.models.program.heuristics import ProgramHeuristics
from maint_baselines.models.program.oracle import ProgramOracle
from maint_baselines.models.program.policies import Separate
from maint_baselines.roles.adviser import Adviser, Comparison
from maint_baselines.roles.beside import in_reached_states
from maint_baselines.roles.listing import Listing, Rows, check_memoryless
from maint_baselines.roles.oracle import Oracle
from maint_baselines.roles.parts_adviser import explained, joint_options, part_states
from maint_baselines.solution import Solution
from maint_envs import InputError
from maint_envs.base import Array, Policy
from maint_envs.models.program import ProgramDynamics


class ProgramListing(Listing[ProgramDynamics]):
    """The program as one row for each component, and any policy beside it."""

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


class ProgramAdviser(Adviser[ProgramDynamics]):
    """Advice for each component by itself, since they share only the down."""

    def __init__(self, evaluator: ProgramEvaluator) -> None:
        super().__init__(Oracle(evaluator.dynamics))
        self._evaluator = evaluator

    def check(self) -> None:
        if self.dynamics.problem.availability is not None:
            raise InputError(
                "availability: it binds the whole program, so one decision has no extra cost; "
                "`maint solve` says at which downs to attend to each component"
            )

    def compare(self, observation: Array, solution: Solution) -> Comparison:
        values = np.full((len(self.dynamics.parts), 2), np.inf)
        flags: dict[str, str] = {}
        for number, part in enumerate(self._evaluator.alone):
            alone = part.adviser.compare(observation.reshape(-1, 2)[number], part.oracle)
            flags |= alone.flags
            for option in alone.options:
                values[number, option.action] = option.value
        options = joint_options(
            self.dynamics,
            [np.flatnonzero(np.isfinite(row)).tolist() for row in values],
            values.argmin(axis=1),
            lambda actions: values[np.arange(len(values)), actions].sum(axis=1),
        )
        comparison = explained(self.dynamics, part_states(self.dynamics, observation), options)
        comparison.flags = flags
        return comparison


def assemble(dynamics: ProgramDynamics) -> Baselines[ProgramDynamics]:
    evaluator = ProgramEvaluator(dynamics)
    return Baselines(
        dynamics,
        oracle=ProgramOracle(evaluator),
        evaluator=evaluator,
        heuristics=ProgramHeuristics(dynamics),
        listing=ProgramListing(evaluator),
        figures=ProgramFigures(evaluator),
        adviser=ProgramAdviser(evaluator),
    )
