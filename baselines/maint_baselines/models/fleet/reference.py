"""The best policy that we can find for a fleet that is too large to solve.

Ranking vehicles at the bound's price suits a large fleet, whose load is steady. In a smaller one
the bays are full at some instants and idle at others, and a vehicle does well to come early while
one is idle. A vehicle learns that from a model in which it finds the bays full by chance.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maint_baselines.baselines import TOLERANCE
from maint_baselines.evaluation import Evaluation
from maint_baselines.models.fleet import relaxation
from maint_baselines.models.fleet.policies import Independent, Ranking
from maint_baselines.solution import Solution
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs.arrays import Floats, Policy, stack_padded
from maint_envs.core.index import Index
from maint_envs.core.table import Table
from maint_envs.models.fleet.dynamics import FleetDynamics

GOOD_GAP = 0.02  # to the bound, within which no better ranking is sought
_GOOD_GAP_WITH_IDLE_BAYS = 0.001
_CHANCES_FULL = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7)


class Reference(NamedTuple):
    policy: Policy
    evaluation: Evaluation


def find(
    fleet: FleetDynamics,
    tried: Sequence[relaxation.Priced],
    tuning_cost: Callable[[Policy], float],
    assess: Callable[[Policy], Evaluation],
) -> Reference:
    """The best ranking, unless vehicles that ignore each other do as well."""
    tightest = max(tried, key=lambda priced: priced.lower)
    ranking = Ranking(fleet, totals(fleet, tightest.solutions), f"price {tightest.price:,.6g}")
    best = Reference(ranking, assess(ranking))
    # At a price of 0, a ranking sees no reason to use an idle bay.
    good_gap = GOOD_GAP if tightest.price else _GOOD_GAP_WITH_IDLE_BAYS
    if best.evaluation.cost > (1 + good_gap) * tightest.lower:
        tuned = min([ranking, *_expecting_full_bays(fleet)], key=tuning_cost)
        best = best if tuned is ranking else Reference(tuned, assess(tuned))

    cost, policy = min(_blind_policies(fleet, tried), key=lambda pair: pair[0])
    return Reference(policy, Evaluation(cost, {})) if cost < best.evaluation.cost else best


def totals(fleet: FleetDynamics, solutions: Sequence[Solution]) -> Floats:
    """(vehicle states, actions) a vehicle's price plus the value of what it leaves."""
    by_type = []
    for table, solution in zip(fleet.lookup.tables, solutions, strict=True):
        assert solution.worth is not None
        ahead = solution.worth[table.targets[table.target_row]]
        feasible = table.mask(np.arange(len(table.states)))
        by_type.append(np.where(feasible, table.prices[table.price_row] + ahead, np.inf))
    return stack_padded(by_type, np.inf)


def _blind_policies(
    fleet: FleetDynamics, tried: Sequence[relaxation.Priced]
) -> Iterator[tuple[float, Policy]]:
    """`independent`, its like at each other price, and `minimal`, with their exact costs."""
    for priced in tried:
        tuning = f"each vehicle alone, at price {priced.price:,.6g}"
        yield priced.independent, Independent(fleet, priced.actions, tuning)
    cheapest = [table.dynamics.cheapest for table in fleet.lookup.tables]
    actions = []
    for table, policy in zip(fleet.lookup.tables, cheapest, strict=True):
        states = np.arange(len(table.states))
        actions.append(policy(table.observe(states), table.mask(states)))
    minimal = Independent(fleet, np.concatenate(actions), "as minimal")
    yield relaxation.blind_cost(fleet, cheapest)[0], minimal


def _expecting_full_bays(fleet: FleetDynamics) -> Iterator[Ranking]:
    for chance in _CHANCES_FULL:
        tables = (_sometimes_full(t, chance, fleet.problem.surcharge) for t in fleet.lookup.tables)
        solutions = [optimise(table, "policy-iteration", TOLERANCE) for table in tables]
        yield Ranking(
            fleet, totals(fleet, solutions), f"expects full bays {chance:.0%} of the time"
        )


def _sometimes_full(table: Table, chance: float, surcharge: float) -> Table:
    """A vehicle with each state twice: with a bay to spare, and with overtime to pay."""
    states = Index((2 * len(table.states),))
    states.add(np.arange(2 * len(table.states))[:, None])
    return replace(
        table,
        states=states,
        price_row=np.concatenate([table.price_row, table.price_row + len(table.prices)]),
        prices=np.vstack([table.prices, relaxation.with_price(table, surcharge).prices]),
        target_row=np.tile(table.target_row, 2),
        chance=sparse.hstack([(1 - chance) * table.chance, chance * table.chance], "csr"),
    )
