"""The best policy that we can find for a fleet that is too large to solve.

Ranking vehicles at the bound's price suits a large fleet, whose load is steady. In a smaller one
the bays are full at some instants and idle at others, and a vehicle does well to come early while
one is idle. That takes a forecast of the load.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from maint_baselines.baselines import Baselines
from maint_baselines.evaluation import Evaluation
from maint_baselines.models.fleet import relaxation
from maint_baselines.models.fleet.forecast import Forecasting
from maint_baselines.models.fleet.policies import Independent, Ranking
from maint_baselines.simulation import Rollouts, drift_apart
from maint_baselines.solution import TOLERANCE
from maint_baselines.solvers import METHOD
from maint_baselines.solvers.dynamic_programming import PRECISION
from maint_envs.base import Policy
from maint_envs.models.fleet import FleetDynamics

GOOD_GAP = 0.02  # to the bound, within which no better policy is sought
_GOOD_GAP_WITH_IDLE_BAYS = 0.001
_FADINGS = (0.3, 0.6, 0.85)


class Reference(NamedTuple):
    policy: Policy
    evaluation: Evaluation


def find(baselines: Baselines[FleetDynamics], tried: Sequence[relaxation.Priced]) -> Reference:
    """The best of these, unless vehicles that ignore each other do as well."""
    fleet = baselines.dynamics

    def costed(policy: Policy) -> Reference:
        return Reference(policy, baselines.cost(policy, Rollouts()))

    tightest = max(tried, key=lambda priced: priced.lower)
    action_values = relaxation.action_values(fleet, tightest.solutions)
    ranking = Ranking(fleet, action_values, f"price {tightest.price:,.6g}")
    if np.ptp(np.diff(fleet.shared_costs)) == 0:  # every visit costs the same
        return Reference(ranking, Evaluation(min(priced.independent for priced in tried), {}))

    # A blind policy's exact cost is that of vehicles out of step, which some never get.
    blind = None
    if drift_apart(fleet).all():
        cost, policy = min(_blind_policies(fleet, tried), key=lambda pair: pair[0])
        blind = Reference(policy, Evaluation(cost, {}))
        if cost <= (1 + PRECISION) * tightest.lower:
            return blind

    best = costed(ranking)
    # At a price of 0, a ranking sees no reason to use an idle bay.
    good_gap = GOOD_GAP if tightest.price else _GOOD_GAP_WITH_IDLE_BAYS
    if best.evaluation.cost > (1 + good_gap) * tightest.lower:
        candidates: list[Policy] = [ranking, *_forecasting(fleet, tried)]
        cheapest = min(candidates, key=baselines.ranking_cost)
        if cheapest is not ranking:
            best = min(best, costed(cheapest), key=_cost)
    if blind is None:
        independent = Independent(fleet, tried[0].actions, "each vehicle alone")
        return min(best, costed(independent), costed(_minimal(fleet)), key=_cost)
    unsound = best.evaluation.flags and best.evaluation.cost < tightest.lower
    if unsound or blind.evaluation.cost < best.evaluation.cost:
        # Simulated like any other score, so that equal policies get equal figures.
        return costed(blind.policy)
    return best


def _cost(candidate: Reference) -> float:
    return candidate.evaluation.cost


def _blind_policies(
    fleet: FleetDynamics, tried: Sequence[relaxation.Priced]
) -> Iterator[tuple[float, Policy]]:
    """`independent`, its like at each other price, and `minimal`, with their exact costs."""
    for priced in tried:
        detail = f"each vehicle alone, at price {priced.price:,.6g}"
        yield priced.independent, Independent(fleet, priced.actions, detail)
    cheapest = [table.dynamics.cheapest for table in fleet.lookup.tables]
    yield relaxation.blind_cost(fleet, cheapest)[0], _minimal(fleet)


def _minimal(fleet: FleetDynamics) -> Independent:
    actions = []
    for table in fleet.lookup.tables:
        states = np.arange(len(table.states))
        actions.append(table.dynamics.cheapest(table.observe(states), table.mask(states)))
    return Independent(fleet, np.concatenate(actions), "as minimal")


def _forecasting(fleet: FleetDynamics, tried: Sequence[relaxation.Priced]) -> Iterator[Policy]:
    """At the price of 0, and at the best price or else half the surcharge."""
    free, tightest = tried[0], max(tried, key=lambda priced: priced.lower)
    if tightest is free:
        tightest = relaxation.at_price(fleet, fleet.problem.surcharge / 2, METHOD, TOLERANCE)
    for priced, fading in product((free, tightest), _FADINGS):
        yield Forecasting.at(fleet, priced, fading)
