"""Costing a fleet's policy: on the joint model of a small fleet, and else by simulation."""

import math
from functools import cached_property

import numpy as np

from maint_baselines import simulation
from maint_baselines.evaluation import Evaluation, Regret
from maint_baselines.exact.chain import Chain
from maint_baselines.exact.joint import Joint
from maint_baselines.exact.regret import ChainRegret
from maint_baselines.roles.evaluator import TUNING_SEED, Evaluator, Rollouts
from maint_baselines.simulation import Advantages
from maint_baselines.solution import Solution
from maint_envs import TooLargeError
from maint_envs.base import Policy
from maint_envs.core import table_of
from maint_envs.models.fleet import FleetDynamics

WIDTH = 0.002  # of a score's whole interval, as a share of the cost
_FEWEST_FLEETS = 8
_TUNING_VEHICLES = 400
_EXACT_STATES = 200_000


class FleetEvaluator(Evaluator[FleetDynamics]):
    @cached_property
    def joint(self) -> Joint:
        tables = [self.dynamics.lookup.tables[kind] for kind in self.dynamics.kind.tolist()]
        if sum(math.log(len(table.states)) for table in tables) > math.log(_EXACT_STATES):
            raise TooLargeError("the fleet has too many states for an exact score")
        return Joint(self.dynamics, tables)

    def chain(self, policy: Policy) -> Chain:
        return self.joint.chain(policy)

    def regret(self, chain: Chain, solution: Solution) -> Regret | None:
        if solution.actions is None or solution.afterstate_values is None:
            return None
        solved, reached = table_of(self.joint), chain.table
        best = solution.actions[solved.states.find(reached.states[:])]
        reached.target(np.arange(len(best)), best)  # adds the afterstates of the best actions
        afterstates = solved.afterstates.find(reached.afterstates[:])
        return ChainRegret(chain, best, solution.afterstate_values[afterstates])

    def simulate(self, policy: Policy, runs: Rollouts, advantages: Advantages | None) -> Evaluation:
        """In the long run, `episodes` sets the number of vehicles and the interval's width."""
        episodes, seed, horizon = runs
        fleets = max(_FEWEST_FLEETS, math.ceil(2 * episodes / len(self.dynamics.parts)))
        if horizon:
            return simulation.simulate(self.dynamics, policy, fleets, seed, horizon)
        width = WIDTH * math.sqrt(simulation.EPISODES / episodes)
        return simulation.simulate_parts(self.dynamics, policy, fleets, seed, width, 32 * episodes)

    def tuning_cost(self, policy: Policy) -> float:
        fleets = max(_FEWEST_FLEETS, _TUNING_VEHICLES // len(self.dynamics.parts))
        return simulation.glance(self.dynamics, policy, fleets, TUNING_SEED)
