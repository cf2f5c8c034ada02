"""A small fleet is solved and scored jointly. A large one is bounded and simulated."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from maint_baselines import simulation
from maint_baselines.baselines import Baselines, Makers
from maint_baselines.cache import Record
from maint_baselines.evaluation import Evaluation, Regret
from maint_baselines.exact.chain import Chain
from maint_baselines.exact.joint import Joint, has_few_actions
from maint_baselines.exact.regret import ChainRegret
from maint_baselines.listing import Rows, in_joint_states, policy_rows
from maint_baselines.models.fleet import reference, relaxation
from maint_baselines.models.fleet.figures import workshop_load
from maint_baselines.models.fleet.forecast import Forecasting
from maint_baselines.models.fleet.policies import Independent, JointPolicy, Ranking
from maint_baselines.pricing import Prices, priced
from maint_baselines.search import SEARCH_SEED
from maint_baselines.simulation import Advantages, Rollouts
from maint_baselines.solution import TOLERANCE, Optimum, Solution
from maint_baselines.solvers import METHOD
from maint_baselines.solvers.dynamic_programming import optimise, optimise_horizon
from maint_baselines.value_functions import (
    OptimalValues,
    PolicyValues,
    TableValues,
    ValueFunction,
    part_states,
)
from maint_envs import InputError, TooLargeError
from maint_envs.base import Array, Policy
from maint_envs.core import ABSENT, Table, View, table_from, table_if_fits, table_of
from maint_envs.models.fleet import FleetDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 0.002  # of a score's whole interval, as a share of the cost
_FEWEST_FLEETS = 8
_RANKING_VEHICLES = 400
_JOINT_STATES = 200_000
_POLICIES = {kind.__name__: kind for kind in (Forecasting, Independent, JointPolicy, Ranking)}


class FleetBaselines(Baselines[FleetDynamics]):
    promised_gap = reference.GOOD_GAP

    @cached_property
    def joint(self) -> Joint | None:
        """The whole fleet as one finite model, if it is small."""
        tables = [self.dynamics.lookup.tables[kind] for kind in self.dynamics.kind.tolist()]
        log_states = sum(math.log(len(table.states)) for table in tables)
        is_small = log_states <= math.log(_JOINT_STATES) and has_few_actions(self.dynamics)
        return Joint(self.dynamics, tables) if is_small else None

    @property
    def joint_table(self) -> Table | None:
        return table_if_fits(self.joint) if self.joint else None

    def rules(self) -> Makers:
        return {"independent": self._independent}

    def _independent(self) -> Policy:
        """Each vehicle does what would be best if it were alone."""
        free = relaxation.at_price(self.dynamics, 0.0, METHOD, TOLERANCE)
        return Independent(self.dynamics, free.actions)

    # A policy's cost

    def chain(self, policy: Policy) -> Chain | None:
        return self.joint.chain(policy) if self.joint else None

    def simulated_cost(
        self, policy: Policy, runs: Rollouts, advantages: Advantages | None
    ) -> Evaluation:
        """In the long run, `episodes` sets the number of vehicles and the interval's width."""
        episodes, seed, horizon = runs
        fleets = max(_FEWEST_FLEETS, math.ceil(2 * episodes / len(self.dynamics.parts)))
        if horizon:
            return simulation.simulate(self.dynamics, policy, fleets, seed, horizon)
        width = WIDTH * math.sqrt(simulation.EPISODES / episodes)
        return simulation.simulate_parts(self.dynamics, policy, fleets, seed, width, 32 * episodes)

    def regret(self, chain: Chain, solution: Solution) -> Regret | None:
        solved, reached = self.joint_table, chain.table
        if solved is None or solution.actions is None or solution.afterstate_values is None:
            return None
        best = solution.actions[solved.states.find(reached.states[:])]
        reached.target(np.arange(len(best)), best)  # adds the afterstates of the best actions
        afterstates = solved.afterstates.find(reached.afterstates[:])
        return ChainRegret(chain, best, solution.afterstate_values[afterstates])

    def ranking_cost(self, policy: Policy) -> float:
        fleets = max(_FEWEST_FLEETS, _RANKING_VEHICLES // len(self.dynamics.parts))
        return simulation.glance(self.dynamics, policy, fleets, SEARCH_SEED)

    # The optimum

    def solve(self, method: str, tolerance: float) -> Solution:
        tried = relaxation.bounds(self.dynamics, method, tolerance)
        tightest = max(tried, key=lambda relaxed: relaxed.lower)
        details = {"bay_price": tightest.price}
        if table := self.joint_table:
            return replace(self._jointly(table, method, tolerance), details=details)

        policy, evaluation = reference.find(self, tried)
        upper = min(relaxed.independent for relaxed in tried)
        upper = upper if evaluation.ci else min(upper, evaluation.cost)
        return Solution(
            cost=evaluation.cost,
            ci=evaluation.ci,
            lower=tightest.lower,
            upper=upper * (1 + TOLERANCE),
            flags=evaluation.flags,
            policy=policy,
            states=sum(solution.states for solution in tightest.solutions),
            method=method,
            details=details,
        )

    def solve_horizon(self, horizon: int) -> Optimum:
        if table := self.joint_table:
            return optimise_horizon(table, horizon)
        raise TooLargeError("a large fleet's bound holds for the long run only")

    def solve_priced(self, prices: Prices, method: str, tolerance: float) -> Solution:
        if table := self.joint_table:
            return self._jointly(priced(table, prices), method, tolerance)
        raise TooLargeError("at_most needs a fleet that is small enough to be solved exactly")

    def _jointly(self, table: Table, method: str, tolerance: float) -> Solution:
        assert self.joint
        solution = optimise(table, method, tolerance)
        actions = self.joint.combinations.rows.astype(np.int16)[np.asarray(solution.actions)]
        optimal = JointPolicy(self.dynamics, actions.reshape(*self.joint.state_sizes, -1))
        return replace(solution, policy=optimal, values=None)

    def may_be_beaten(self, solution: Solution) -> bool:
        return False  # the reference was chosen among the rules

    def pack(self, solution: Solution) -> dict[str, Any]:
        kind = type(solution.policy).__name__
        entries = {f"policy {name}": getattr(solution.policy, name) for name in _settings(kind)}
        return {"policy": kind} | entries

    def unpack(self, record: Record) -> Policy:
        kind = record["policy"]
        settings = {name: record[f"policy {name}"] for name in _settings(kind)}
        return _POLICIES[kind](self.dynamics, **settings)

    # Values, rows and figures

    def advice_view(self) -> View:
        if self.joint_table is None:
            raise InputError(
                "a fleet this large has a bound, but no optimal values to advise by; ask about one "
                "vehicle in its own problem file, or call the reference policy, "
                "`solve(problem).policy`"
            )
        return self.dynamics.view

    def optimal_values(self, solution: Solution) -> OptimalValues:
        assert self.joint_table
        return _JointValues(self.dynamics, self.joint_table, solution)

    def policy_values(self, policy: Policy) -> ValueFunction:
        if self.joint is None:
            return super().policy_values(policy)
        return PolicyValues.jointly(self.joint, policy)

    def solution_rows(self, solution: Solution) -> Rows:
        """By the state of a small fleet, and else by that of one vehicle."""
        if self.joint and isinstance(solution.policy, JointPolicy):
            table, policy = table_of(self.joint), self.joint.combinations.as_joint(solution.policy)
            return policy_rows(table, np.arange(len(table.states)), policy)
        assert isinstance(solution.policy, Ranking | Forecasting | Independent)
        return self._rows_by_vehicle(solution.policy)

    def comparison_rows(self, policy: Policy, solution: Solution) -> Rows:
        return in_joint_states(self.joint, policy, solution.policy)

    def _rows_by_vehicle(self, policy: Ranking | Forecasting | Independent) -> Rows:
        """Each vehicle's best work by state, and the gain by which it is ranked."""
        yield ["type", "state", "gain from a visit", "action if it visits", "meaning"]
        lookup, names = self.dynamics.lookup, self.dynamics.component_names
        for name, table, first in zip(names, lookup.tables, lookup.first_states, strict=True):
            vehicle, observations = table.dynamics, table.observe(np.arange(len(table.states)))
            for state, observation in enumerate(observations, first):
                gain, work = policy.visit(state)
                description = vehicle.view.describe(observation)
                yield [name, description, gain, work, vehicle.action_names[work]]

    def draw(self, policies: Mapping[str, Policy], solution: Solution | None) -> "Figure":
        independent = self.heuristic("independent")
        return workshop_load(self.dynamics, {**policies, "independent": independent})


class _JointValues(TableValues):
    dynamics: FleetDynamics

    def covering(self, observations: Array) -> Self:
        if ABSENT not in self.states(observations):
            return super().covering(observations)
        # A vehicle is overdue, so its own table lacks its state.
        by_part = zip(self.dynamics.parts, part_states(self.dynamics, observations), strict=True)
        tables = [table_from(part, states) for part, states in by_part]
        return self.solved_on(table_of(Joint(self.dynamics, tables)))


def _settings(kind: str) -> list[str]:
    """What such a policy is made of, after the fleet."""
    return [field.name for field in fields(_POLICIES[kind])[1:]]


BASELINES = FleetBaselines
