"""Bounds on a fleet's optimum, from solving each type of vehicle alone.

For v visits and any price p from 0 to the surcharge s, s max(v - bays, 0) >= p (v - bays). With
that in place of the overtime the vehicles no longer interact, so no policy costs less than

    L(p) = sum over vehicles of (its optimum when each visit costs p more) - p bays / interval.

L is concave and piecewise linear, with slope (visits - bays) / interval. Its top is found where
the tangents from both sides meet.

Let each vehicle follow a policy of its own, from a state drawn from that policy's long-run
distribution. The visits are then a sum of binomials, which gives the exact cost. Renewals can lead
from any of the fleet's states to any other, so the optimum does not depend on the start, and that
cost is an upper bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal, stats

from maint_baselines.exact.chain import Chain
from maint_baselines.solution import Solution
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs.base import Floats, Ints, Policy, stack_padded
from maint_envs.core import Table
from maint_envs.models.fleet import FleetDynamics

_TANGENTS = 60
_ROUNDING = 1e-12  # relative; allowed for in the sums below


@dataclass(frozen=True)
class Priced:
    """The fleet when a bay has a price."""

    price: float
    lower: float
    slope: float
    independent: float  # the true cost if each vehicle follows its solution
    solutions: list[Solution]

    @property
    def actions(self) -> Ints:
        """(vehicle states,) those of the solutions, type after type."""
        return np.concatenate([np.asarray(solution.actions) for solution in self.solutions])


def bounds(fleet: FleetDynamics, method: str, tolerance: float) -> list[Priced]:
    """The fleet at each price on the way to the best."""
    extremes = 0.0, float(fleet.problem.surcharge)
    tried = [at_price(fleet, price, method, tolerance) for price in extremes]
    left, right = tried
    while left.slope > 0 > right.slope and len(tried) < _TANGENTS:
        rise = right.lower - left.lower - right.slope * (right.price - left.price)
        price = left.price + rise / (left.slope - right.slope)
        top = left.lower + left.slope * (price - left.price)
        reached = max(left.lower, right.lower)
        if top - reached <= tolerance * abs(top) or not left.price < price < right.price:
            break
        middle = at_price(fleet, price, method, tolerance)
        tried.append(middle)
        left, right = (middle, right) if middle.slope > 0 else (left, middle)
    return tried


def at_price(fleet: FleetDynamics, price: float, method: str, tolerance: float) -> Priced:
    tables = fleet.lookup.tables
    solutions = [optimise(with_price(table, price), method, tolerance) for table in tables]
    independent, visits = blind_cost(fleet, [solution.policy for solution in solutions])
    lower = np.bincount(fleet.kind) @ [solution.lower for solution in solutions]
    return Priced(
        price=price,
        lower=float(lower * (1 - _ROUNDING) - price * fleet.bays / fleet.interval),
        slope=(visits - fleet.bays) / fleet.interval,
        independent=independent,
        solutions=solutions,
    )


def blind_cost(fleet: FleetDynamics, policies: Sequence[Policy]) -> tuple[float, float]:
    """The cost and the mean visits at an instant, if each type follows a policy of its own."""
    load, cost, visits = np.ones(1), 0.0, 0.0
    counts = np.bincount(fleet.kind).tolist()
    for table, policy, count in zip(fleet.lookup.tables, policies, counts, strict=True):
        chain = Chain(table, policy)
        visit_rate = float(chain.long_run @ (chain.decisions.actions != 0))
        share = min(visit_rate * fleet.interval, 1.0)
        load = signal.convolve(load, stats.binom.pmf(np.arange(count + 1), count, share))
        cost += count * sum(chain.split(chain.long_run).values())
        visits += count * share
    overtime = max(float(load @ fleet.shared_costs), 0.0)
    return cost + overtime / fleet.interval, visits


def action_values(fleet: FleetDynamics, solutions: Sequence[Solution]) -> Floats:
    """(vehicle states, actions) a vehicle's price plus the value of what it leaves."""
    by_type = []
    for table, solution in zip(fleet.lookup.tables, solutions, strict=True):
        assert solution.afterstate_values is not None
        later = solution.afterstate_values[table.targets[table.target_row]]
        feasible = table.mask(np.arange(len(table.states)))
        by_type.append(np.where(feasible, table.prices[table.price_row] + later, np.inf))
    return stack_padded(by_type, np.inf)


def with_price(table: Table, price: float) -> Table:
    is_visit = np.arange(table.prices.shape[1]) != 0
    return replace(table, prices=table.prices + price * is_visit)
