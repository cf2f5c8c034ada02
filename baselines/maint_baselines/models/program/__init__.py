"""The components share nothing but the downs, which happen anyway.

So each is solved alone, and a policy that treats each alone is scored one component at a time.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines.baselines import Baselines, Makers
from maint_baselines.cache import Record
from maint_baselines.evaluation import Evaluation, Mistake, Regret
from maint_baselines.exact.chain import Chain, whole_chain
from maint_baselines.exact.joint import Joint, has_few_actions
from maint_baselines.exact.regret import ChainRegret
from maint_baselines.exact.tally import tally
from maint_baselines.listing import Rows, in_joint_states, in_reached_states
from maint_baselines.mixing import Occupancy, RandomisedPolicy
from maint_baselines.models.program import figures, optimum, rules
from maint_baselines.models.program.rules import Separate
from maint_baselines.models.program.values import OptimalSum, Sum
from maint_baselines.oracle import Oracle
from maint_baselines.parameters import Adjustable
from maint_baselines.policy_maps import Course
from maint_baselines.pricing import Prices
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import METHODS, optimise_horizon
from maint_baselines.value_functions import OptimalValues, PolicyValues, ValueFunction
from maint_envs import InputError
from maint_envs.base import Floats, Ints, Policy
from maint_envs.core import Chart, View, table_if_fits, table_of
from maint_envs.models.program import ComponentDynamics, ProgramDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ProgramBaselines(Baselines[ProgramDynamics]):
    @cached_property
    def components(self) -> list[ComponentDynamics]:
        """Each as a problem by itself."""
        problem, interval = self.dynamics.problem, self.dynamics.interval
        return [ComponentDynamics(problem, name, interval) for name in problem.components]

    @cached_property
    def oracles(self) -> list[Oracle]:
        """One for each component."""
        return [Oracle(Baselines(component)) for component in self.components]

    @cached_property
    def joint(self) -> Joint | None:
        """All components as one finite model, if they are few."""
        if not (has_few_actions(self.dynamics) and all(map(table_if_fits, self.components))):
            return None
        return Joint(self.dynamics, list(map(table_of, self.components)))

    # The named policies, each in the form that can be scored one component at a time

    def rules(self) -> Makers:
        return {"common": partial(rules.best_common_down, self.dynamics, self.ranking_cost)}

    def adjustable(self) -> dict[str, Adjustable]:
        make = partial(rules.from_parameters, self.dynamics)
        return {"common": Adjustable(make, by_component=("downs",))}

    def minimal(self) -> Policy:
        return rules.with_chance(self.dynamics, 0.0)

    def random(self) -> Policy:
        return rules.with_chance(self.dynamics, 0.5)

    # A policy's cost

    def chain(self, policy: Policy) -> Chain | None:
        return self.joint.chain(policy) if self.joint else None

    def exact_cost(self, policy: Policy, horizon: int | None = None) -> Evaluation | None:
        if not isinstance(policy, Separate):
            return super().exact_cost(policy, horizon)
        chains = self._component_chains(policy)
        if chains is None:
            return None
        downs = horizon or 1 / self.dynamics.interval
        split: Any = Counter({"down": downs * self.dynamics.problem.down_cost})
        failures: dict[str, float] = {}
        for chain in chains:
            of_part = tally(chain, horizon)
            split.update(of_part.split)
            failures |= of_part.failures
        return Evaluation(sum(split.values()), failures, split=dict(split), record=chains)

    def _component_chains(self, policy: Separate) -> list[Chain] | None:
        chains = []
        for index, component in enumerate(self.components):
            chain = whole_chain(component, policy.of_component(index))
            if chain is None:
                return None
            chains.append(chain)
        return chains

    def regret(self, chain: Chain | list[Chain], solution: Solution) -> Regret:
        """Of the joint chain, or of one for each component."""
        if isinstance(chain, list):
            mistakes: list[Mistake] = []
            for oracle, own_chain in zip(self.oracles, chain, strict=True):
                mistakes += oracle.baselines.regret(own_chain, oracle.solution) or ()
            return Regret(mistakes)
        assert self.joint
        table = chain.table
        states = np.arange(len(table.states))
        optimal = self.joint.combinations.as_joint(solution.policy)
        best = optimal(table.observe(states), table.mask(states))
        table.target(states, best)  # adds the afterstates of the best actions
        afterstate_values = np.zeros(len(table.afterstates))
        for oracle, afterstates in zip(self.oracles, table.afterstates[:].T, strict=True):
            assert oracle.solution.afterstate_values is not None
            afterstate_values += oracle.solution.afterstate_values[afterstates]
        return ChainRegret(chain, best, afterstate_values)

    # The optimum

    @property
    def methods(self) -> tuple[str, ...]:
        return (optimum.RENEWAL, *METHODS)

    def solve(self, method: str, tolerance: float) -> Solution:
        if method != optimum.RENEWAL:
            self._refuse_target(f"{method} cannot keep to it; use the method renewal")
        return optimum.solve(self.dynamics, self.components, method, tolerance)

    def solve_horizon(self, horizon: int) -> Optimum:
        cost = sum(optimise_horizon(table_of(part), horizon).cost for part in self.components)
        cost += horizon * self.dynamics.problem.down_cost
        return Optimum(cost=cost, lower=cost, upper=cost)

    def solve_priced(self, prices: Prices, method: str, tolerance: float) -> Solution:
        problem = self.dynamics.problem
        self._refuse_target("give either this or `at_most`")
        if problem.interval == "best":
            raise InputError('at_most: the search for the "best" `interval` knows no limits')
        parts = [
            oracle.baselines.solve_priced(prices, method, tolerance) for oracle in self.oracles
        ]
        downs = prices.of_costs["down"] * problem.down_cost / self.dynamics.interval
        return replace(
            parts[0],
            lower=downs + sum(part.lower for part in parts),
            policy=rules.side_by_side(self.components, [part.policy for part in parts]),
            states=sum(part.states for part in parts),
        )

    def mix(self, policies: Sequence[list[Occupancy]], shares: Floats, elsewhere: Policy) -> Policy:
        """Each component is mixed by itself."""
        mixed = [
            RandomisedPolicy(component.choices, occupancies, shares, component.cheapest)
            for component, *occupancies in zip(self.components, *policies, strict=True)
        ]
        return rules.side_by_side(self.components, mixed)

    def check_scorable(self) -> None:
        self._refuse_target(
            "it binds programs, not policies, so there is no optimum to score against; remove it "
            f"and set `interval = {self.dynamics.interval:g}`"
        )

    def unpack(self, record: Record) -> Policy:
        downs = np.array(list(record["details"]["downs"].values()))
        return Separate.at(downs, self.dynamics.problem.max_downs)

    def _refuse_target(self, reason: str) -> None:
        if self.dynamics.problem.availability is not None:
            raise InputError(f"availability: {reason}")

    # Values, rows and figures

    def advice_view(self) -> View:
        if self.dynamics.problem.availability is not None:
            raise InputError(
                "availability: it binds the whole program, so one decision has no extra cost; "
                "`maint solve` says at which downs to attend to each component"
            )
        return self.dynamics.view

    def optimal_values(self, solution: Solution) -> OptimalValues:
        return OptimalSum(self.dynamics, [oracle.values for oracle in self.oracles])

    def policy_values(self, policy: Policy) -> ValueFunction:
        if isinstance(policy, Separate):
            parts = [
                PolicyValues(component, component, policy.of_component(index))
                for index, component in enumerate(self.components)
            ]
            return Sum(self.dynamics, parts)
        if self.joint is None:
            return super().policy_values(policy)
        return PolicyValues.jointly(self.joint, policy)

    def solution_rows(self, solution: Solution) -> Rows:
        """The program, as one row for each component."""
        yield ["component", "policy", "downs", "time"]
        for name, downs in solution.details["downs"].items():
            policy = self.dynamics.problem.components[name].policy
            yield [name, policy, downs, downs * self.dynamics.interval]

    def comparison_rows(self, policy: Policy, solution: Solution) -> Rows:
        if isinstance(policy, Separate) and isinstance(solution.policy, Separate):
            return self._rows_by_component(policy, solution.policy)
        return in_joint_states(self.joint, policy, solution.policy)

    def _rows_by_component(self, policy: Separate, optimal: Separate) -> Rows:
        for index, component in enumerate(self.components):
            own, own_optimal = policy.of_component(index), optimal.of_component(index)
            header, *rows = in_reached_states(whole_chain(component, own), own, own_optimal)
            if index == 0:
                yield ["component", *header]
            yield from ([self.dynamics.component_names[index], *row] for row in rows)

    def courses(self, policy: Policy, solution: Solution | None) -> list[Course] | None:
        """One for each component if the policy treats each alone, and else the joint one."""
        if not isinstance(policy, Separate):
            return super().courses(policy, solution)
        chains = self._component_chains(policy)
        if chains is None:
            return None
        pairs = zip(self.oracles, chains, strict=True)
        return [
            oracle.baselines.course(chain, chain.policy, oracle.solution) for oracle, chain in pairs
        ]

    def chart(self, course: Course, actions: Ints) -> Chart:
        return figures.chart(self.dynamics, course, actions)

    def further_figures(self, solution: Solution) -> "dict[str, Figure]":
        return {"interval": figures.cost_by_interval(self.dynamics, solution.cost)}


BASELINES = ProgramBaselines
