"""The exact cost of block replacement, for every period at once.

Between two block replacements the system starts new and follows `minimal`. So a cycle of n
intervals costs what `minimal` does at its first n - 1 decisions, plus the full portfolio and the
surplus of any failure at the n-th. With a discount b per interval, the criterion is that cycle's
cost over 1 - b^n; without one, over the cycle's length.
"""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from maint_baselines.exact.chain import Chain
from maint_baselines.search import first_cheapest
from maint_envs.base import Floats

NEVER = 10**9  # intervals; the period of a calendar that does not pay
_LIVES = 8  # of the oldest part, that the periods span at least
_FEWEST_PERIODS = 1000
_MOST_PERIODS = 400_000
_SETTLED = 1e-13


def best_period(minimal: Chain, minimal_cost: float) -> int:
    """The cheapest period, in intervals, or NEVER if none beats `minimal` itself."""
    dynamics = minimal.table.dynamics
    decisions = _expected_prices(minimal)
    count = max(_FEWEST_PERIODS, _LIVES * max(dynamics.afterstate_sizes))
    prices: list[tuple[float, float]] = []
    while True:
        prices += islice(decisions, count - len(prices))
        costs = _block_costs(np.array(prices), dynamics.discount, dynamics.problem.interval)
        period = first_cheapest(np.r_[minimal_cost, costs])
        if 2 * period <= count or count >= _MOST_PERIODS:
            return period or NEVER
        count *= 2


def _expected_prices(minimal: Chain) -> Iterator[tuple[float, float]]:
    """At each decision from reset, the expected price of `minimal` and of replacing everything.

    It ends once the chain has settled or the discount has left nothing. From then on a longer
    period only moves the cost toward that of `minimal`.
    """
    table, taken = minimal.table, minimal.decisions
    everything = np.full(len(taken.states), len(table.dynamics.action_names) - 1)
    prices = np.zeros((2, len(table.states)))
    for price, actions in zip(prices, (taken.actions, everything), strict=True):
        price[taken.states] = table.price(taken.states, actions)
    first_price, first_full_price = prices @ table.first_states()
    yield first_price, first_full_price

    step_discount = table.dynamics.discount**table.dynamics.problem.interval
    next_prices, discount = np.array([minimal.expected(price) for price in prices]), 1.0
    for shares, following in pairwise(minimal.afterstate_shares()):
        minimal_price, full_price = next_prices @ shares
        yield minimal_price, full_price
        discount *= step_discount
        if discount * np.abs(following - shares).sum() < _SETTLED:
            return


def _block_costs(prices: Floats, discount: float, interval: float) -> Floats:
    """The criterion for periods 1, 2, ..., from `_expected_prices` as (decisions, 2)."""
    periods = np.arange(1, len(prices) + 1)
    minimal_prices, full_prices = prices.T * discount ** (interval * (periods - 1))
    cycle = np.r_[0, minimal_prices.cumsum()[:-1]] + full_prices
    if discount == 1:
        return cycle / (periods * interval)
    if discount == 0:
        return cycle
    return cycle / -np.expm1(periods * interval * np.log(discount))
