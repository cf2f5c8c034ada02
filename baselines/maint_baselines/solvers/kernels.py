"""The inner loops of `bellman`: V(s) = min over a of price(s, a) + h(target(s, a)).

`price_row` and `target_row` are (states,), and `prices` and `targets` (rows, actions), as in
`Table`. `afterstate_values` is (afterstates,); `actions` and `values` are (states,).
`target_values` is (actions,): h for one row of `targets`, and infinite where there is no target.
"""

from typing import Any

import numpy as np

from maint_baselines.solvers.iterative import Csr
from maint_baselines.solvers.jit import inlined, kernel, unsigned
from maint_envs.base import Floats, Ints


@inlined
def _load_row(targets: Ints, row: int, afterstate_values: Floats, target_values: Floats) -> None:
    for action in range(len(target_values)):
        target = targets[unsigned(row), action]
        target_values[action] = afterstate_values[unsigned(target)] if target >= 0 else np.inf


@inlined
def cheapest(prices: Floats, row: int, target_values: Floats) -> tuple[int, float]:
    """The action with the least price plus value of its target, and that sum."""
    best, value = 0, np.inf
    for action in range(len(target_values)):
        total = prices[unsigned(row), action] + target_values[action]
        best += (action - best) * (total < value)  # a branch here would often be mispredicted
        value = min(value, total)
    return best, value


@inlined
def expected(starts: Ints, successors: Ints, chances: Floats, values: Floats, row: Any) -> float:
    """The mean of the values under one row of a sparse matrix."""
    total = 0.0
    for entry in range(unsigned(starts[row]), unsigned(starts[row + unsigned(1)])):
        total += chances[entry] * values[unsigned(successors[entry])]
    return total


@kernel
def improve(
    price_row: Ints,
    prices: Floats,
    target_row: Ints,
    targets: Ints,
    afterstate_values: Floats,
    margin: float,
    actions: Ints,
    values: Floats,
) -> int:
    """Write each state's least price plus value of the afterstate into `values`.

    An action is switched only where another beats it by more than `margin`, so ties cannot
    cycle. Returns the number of switches.
    """
    target_values = np.empty(prices.shape[1])
    loaded_row, switches = -1, 0
    for state in range(len(values)):
        if target_row[state] != loaded_row:
            loaded_row = target_row[state]
            _load_row(targets, loaded_row, afterstate_values, target_values)
        row, action = unsigned(price_row[state]), unsigned(actions[state])
        _, values[state] = cheapest(prices, row, target_values)
        good_enough = values[state] + margin
        if prices[row, action] + target_values[action] > good_enough:
            action = unsigned(0)
            while prices[row, action] + target_values[action] > good_enough:
                action += unsigned(1)
            actions[state] = action
            switches += 1
    return switches


@kernel
def follow(
    price_row: Ints, prices: Floats, target_row: Ints, targets: Ints, actions: Ints
) -> tuple[Floats, Ints]:
    """The price and the afterstate of each state's action."""
    price = np.empty(len(actions))
    target = np.empty(len(actions), np.int32)
    for state, action in enumerate(actions):
        price[state] = prices[price_row[state], action]
        target[state] = targets[target_row[state], action]
    return price, target


@kernel
def multiply(matrix: Csr, values: Floats, products: Floats, first: int, last: int) -> None:
    """These rows of matrix @ values."""
    starts, columns, entries = matrix
    for row in range(unsigned(first), unsigned(last)):
        products[row] = expected(starts, columns, entries, values, row)
