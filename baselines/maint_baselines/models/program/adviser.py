"""Advice for each component by itself, since they share only the down."""

import numpy as np

from maint_baselines.models.program.evaluator import ProgramEvaluator
from maint_baselines.roles.adviser import Adviser, Comparison
from maint_baselines.roles.oracle import Oracle
from maint_baselines.roles.parts_adviser import explained, joint_options, part_states
from maint_baselines.solution import Solution
from maint_envs import InputError
from maint_envs.base import Array
from maint_envs.models.program import ProgramDynamics


class ProgramAdviser(Adviser[ProgramDynamics]):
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
