"""The fleet's oracle: the joint optimum of a small one, and else a bound and a reference policy."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines import pictures, simulation
from maint_baselines.baselines import TOLERANCE, TUNING_SEED, Baselines
from maint_baselines.chain import Chain
from maint_baselines.evaluation import Evaluation
from maint_baselines.joint import Joint
from maint_baselines.models.fleet import reference, relaxation
from maint_baselines.models.fleet.forecast import Forecasting
from maint_baselines.models.fleet.policies import Independent, JointPolicy, Ranking
from maint_baselines.regret import ChainRegret, Regret
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import optimise, optimise_horizon
from maint_envs import TooLargeError
from maint_envs.base import Policy
from maint_envs.core import table_of
from maint_envs.models.fleet import FleetDynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 0.002  # of a score's whole interval, as a share of the cost
_FEWEST_FLEETS = 8
_TUNING_VEHICLES = 400
_EXACT_STATES = 200_000


class FleetBaselines(Baselines[FleetDynamics]):
    promised_gap = reference.GOOD_GAP

    def heuristics(self) -> dict[str, Callable[[], Policy]]:
        return {"independent": self._independent}

    def solve(self, method: str, tolerance: float) -> Solution:
        tried = relaxation.bounds(self.dynamics, method, tolerance)
        tightest = max(tried, key=lambda priced: priced.lower)
        details = {"bay_price": tightest.price}
        with suppress(TooLargeError):
            return replace(self._solve_jointly(method, tolerance), details=details)

        upper = min(priced.independent for priced in tried)
        policy: Policy
        if np.ptp(np.diff(self.dynamics.shared_costs)) == 0:  # every visit costs the same
            totals = relaxation.totals(self.dynamics, tightest.solutions)
            policy = Ranking(self.dynamics, totals, f"price {tightest.price:,.6g}")
            evaluation = Evaluation(upper, {})
        else:
            assess = partial(self.assess, episodes=simulation.EPISODES, seed=0, horizon=None)
            policy, evaluation = reference.find(self.dynamics, tried, self.tuning_cost, assess)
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
        try:
            return optimise_horizon(table_of(self._joint), horizon)
        except TooLargeError:
            raise TooLargeError("a large fleet's bound holds for the long run only") from None

    def tuning_cost(self, policy: Policy) -> float:
        fleets = max(_FEWEST_FLEETS, _TUNING_VEHICLES // len(self.dynamics.parts))
        return simulation.glance(self.dynamics, policy, fleets, TUNING_SEED)

    def rivals(self) -> dict[str, Evaluation]:
        return {}  # the reference was chosen among them

    def chain(self, policy: Policy) -> Chain:
        return self._joint.chain(policy)

    def regret(self, chain: Chain) -> Regret | None:
        oracle, joint, table = self.oracle, self._joint, chain.table
        if oracle.actions is None or oracle.worth is None:
            return None
        best = oracle.actions[table_of(joint).states.find(table.states[:])]
        table.target(np.arange(len(best)), best)
        return ChainRegret(
            chain, best, oracle.worth[table_of(joint).afterstates.find(table.afterstates[:])]
        )

    def simulate(self, policy: Policy, episodes: int, seed: int, horizon: int | None) -> Evaluation:
        """In the long run, `episodes` sets the number of vehicles and the interval's width."""
        fleets = max(_FEWEST_FLEETS, math.ceil(2 * episodes / len(self.dynamics.parts)))
        if horizon:
            return simulation.simulate(self.dynamics, policy, fleets, seed, horizon)
        width = WIDTH * math.sqrt(simulation.EPISODES / episodes)
        return simulation.simulate_parts(self.dynamics, policy, fleets, seed, width, 32 * episodes)

    def draw(self, policies: Mapping[str, Policy]) -> "Figure | None":
        from maint_baselines.models.fleet import figures  # matplotlib is slow to import

        return figures.loads(self.dynamics, {**policies, "independent": self.policy("independent")})

    def tabulate(self, solution: Solution) -> Iterable[list[Any]]:
        if isinstance(solution.policy, JointPolicy):
            table, policy = table_of(self._joint), self._joint.as_joint(solution.policy)
            return pictures.policy_rows(table, np.arange(len(table.states)), policy)
        assert isinstance(solution.policy, Ranking | Forecasting | Independent)
        return self._by_vehicle(solution.policy)

    def _by_vehicle(self, policy: Ranking | Forecasting | Independent) -> Iterable[list[Any]]:
        """Each vehicle's best work by state, and the gain by which it is ranked."""
        yield ["type", "state", "gain from a visit", "action if it visits", "meaning"]
        lookup, names = self.dynamics.lookup, self.dynamics.component_names
        for name, table, first in zip(names, lookup.tables, lookup.first_states, strict=True):
            vehicle, observations = table.dynamics, table.observe(np.arange(len(table.states)))
            for state, observation in enumerate(observations, first):
                gain, work = policy.visit(state)
                yield [
                    name,
                    vehicle.view.describe(observation),
                    gain,
                    work,
                    vehicle.action_names[work],
                ]

    def _solve_jointly(self, method: str, tolerance: float) -> Solution:
        joint = self._joint
        solution = optimise(table_of(joint), method, tolerance)
        actions = joint.combinations.astype(np.int16)[np.asarray(solution.actions)]
        policy = JointPolicy(self.dynamics, actions.reshape(*joint.state_sizes, -1))
        return replace(solution, policy=policy, values=None)

    @cached_property
    def _joint(self) -> Joint:
        tables = [self.dynamics.lookup.tables[kind] for kind in self.dynamics.kind.tolist()]
        if sum(math.log(len(table.states)) for table in tables) > math.log(_EXACT_STATES):
            raise TooLargeError("the fleet has too many states for an exact score")
        return Joint(self.dynamics, tables)

    def _independent(self) -> Policy:
        free = relaxation.at_price(self.dynamics, 0.0, self.methods[0], TOLERANCE)
        return Independent(self.dynamics, free.actions)
