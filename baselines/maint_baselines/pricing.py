"""A problem with other prices on the parts of its cost and on its failures.

To solve under limits, `constrained` solves a series of these.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from maint_envs.base import Array, Floats
from maint_envs.core import Dynamics, Table, usage_of

_BATCH = 2**16  # decisions


class Prices(NamedTuple):
    """What a unit of each part of the cost counts for, and what each component's failure does."""

    of_costs: Mapping[str, float]
    of_failures: Mapping[str, float]

    @classmethod
    def on_limits(
        cls, dynamics: Dynamics[Any], of_cost: float, of_limits: Mapping[str, float]
    ) -> Self:
        """For `of_cost` times the cost, plus each limit's usage times its price."""
        parts, components = dynamics.cost_names, dynamics.component_names
        units = np.eye(len(parts) + len(components))
        split = dict(zip(parts, units, strict=False))
        failures = dict(zip(components, units[len(parts) :], strict=True))
        counted = usage_of(dynamics, of_limits, split, failures)
        prices = of_cost * sum(split.values()) + sum(of_limits[n] * counted[n] for n in of_limits)
        return cls(*({n: float(prices @ unit[n]) for n in unit} for unit in (split, failures)))


def priced(table: Table, prices: Prices) -> Table:
    """The same process at these prices."""
    dynamics = table.dynamics
    of_costs = _in_order(prices.of_costs, dynamics.cost_names)
    of_failures = _in_order(prices.of_failures, dynamics.component_names)

    used_rows, first_states = np.unique(table.price_row, return_index=True)
    rows, actions = np.nonzero(np.isfinite(table.prices[used_rows]))
    new_prices = np.full(table.prices.shape, np.inf)
    for start in range(0, len(rows), _BATCH):
        row, action = rows[start : start + _BATCH], actions[start : start + _BATCH]
        states = table.states[first_states[row]]
        failures: Array = dynamics.decision_failures(states, action)
        charges = dynamics.price(states, action) @ of_costs + failures @ of_failures
        new_prices[used_rows[row], action] = charges
    running_cost = dynamics.running_cost(table.afterstates[:]) @ of_costs
    return replace(table, prices=new_prices, running_cost=running_cost)


def _in_order(prices: Mapping[str, float], names: Sequence[str]) -> Floats:
    return np.array([prices[name] for name in names], float)
