"""The components share nothing but the downs, which happen anyway.

So each is solved alone, and a policy that treats each alone is scored one component at a time.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from maint_baselines.baselines import Baselines
from maint_baselines.models.program.evaluator import ProgramEvaluator
from maint_baselines.models.program.figures import ProgramFigures
from maint_baselines.models.program.oracle import ProgramOracle
from maint_baselines.models.program.policies import Separate
from maint_baselines.roles.adviser import Adviser, Comparison, explained, joint_options, part_states
from maint_baselines.roles.heuristics import Adjustable, Heuristics, Makers, Parameters
from maint_baselines.roles.listing import Listing, Rows, in_joint_states, in_reached_states
from maint_baselines.solution import Solution
from maint_envs import InputError
from maint_envs.base import Array, Policy
from maint_envs.models.program import ProgramDynamics, survey


class ProgramHeuristics(Heuristics[ProgramEvaluator]):
    """The named policies, each in the form that can be scored one component at a time."""

    def rules(self) -> Makers:
        return {"common": self._common}

    def adjustable(self) -> dict[str, Adjustable]:
        return {"common": Adjustable(self._given_downs, by_component=("downs",))}

    def minimal(self) -> Policy:
        return self._with_chance(0.0)

    def random(self) -> Policy:
        return self._with_chance(0.5)

    def _with_chance(self, chance: float) -> Separate:
        shape = len(self.dynamics.parts), self.dynamics.problem.max_downs
        return Separate(np.full(shape, chance))

    def _common(self) -> Policy:
        """Every component at the same down."""
        problem = self.dynamics.problem
        cost = survey(problem, np.array([self.dynamics.interval]))[0][0]  # (components, downs)
        total_by_down = cost.sum(axis=0)
        return self._at([1 + int(total_by_down.argmin())] * len(cost))

    def _given_downs(self, given: Parameters) -> Policy:
        downs = given.numbers("downs", 1, self.dynamics.problem.max_downs)
        by_component = zip(self.dynamics.component_names, downs, strict=True)
        return self._at([given.whole_steps(f"downs.{name}", down) for name, down in by_component])

    def _at(self, downs: list[int]) -> Policy:
        is_common = len(set(downs)) == 1
        tuning = f"all at down {downs[0]}" if is_common else f"downs {', '.join(map(str, downs))}"
        policy = Separate.at(np.array(downs), self.dynamics.problem.max_downs, tuning)
        by_component = dict(zip(self.dynamics.component_names, downs, strict=True))
        return replace(policy, parameters={"downs": by_component})


class ProgramListing(Listing[ProgramEvaluator]):
    """The program as one row for each component, and any policy beside it."""

    def rows(self, solution: Solution) -> Rows:
        yield ["component", "policy", "downs", "time"]
        for name, downs in solution.details["downs"].items():
            policy = self.dynamics.problem.components[name].policy
            yield [name, policy, downs, downs * self.dynamics.interval]

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        if isinstance(policy, Separate) and isinstance(solution.policy, Separate):
            return self._by_component(policy, solution.policy)
        return in_joint_states(self.evaluator.joint, policy, solution.policy)

    def _by_component(self, policy: Separate, optimal: Separate) -> Rows:
        for index, part in enumerate(self.evaluator.alone):
            alone, optimal_alone = partial(policy.alone, index), partial(optimal.alone, index)
            header, *rows = in_reached_states(part.evaluator.chain(alone), alone, optimal_alone)
            if index == 0:
                yield ["component", *header]
            yield from ([self.dynamics.component_names[index], *row] for row in rows)


class ProgramAdviser(Adviser[ProgramEvaluator]):
    """Advice for each component by itself, since they share only the down."""

    def check(self) -> None:
        if self.dynamics.problem.availability is not None:
            raise InputError(
                "availability: it binds the whole program, so one decision has no extra cost; "
                "`maint solve` says at which downs to attend to each component"
            )

    def compare(self, observation: Array, solution: Solution) -> Comparison:
        values = np.full((len(self.dynamics.parts), 2), np.inf)
        flags: dict[str, str] = {}
        for number, part in enumerate(self.evaluator.alone):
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
        return explained(self.dynamics, part_states(self.dynamics, observation), options, flags)


def assemble(dynamics: ProgramDynamics) -> Baselines[ProgramEvaluator]:
    evaluator = ProgramEvaluator(dynamics)
    return Baselines(
        evaluator,
        oracle=ProgramOracle(evaluator),
        heuristics=ProgramHeuristics(evaluator),
        listing=ProgramListing(evaluator),
        figures=ProgramFigures(evaluator),
        adviser=ProgramAdviser(evaluator),
    )
