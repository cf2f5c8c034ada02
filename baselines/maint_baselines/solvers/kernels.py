"""The inner loops over states.

`price_row` and `target_row` are (states,), and `prices` and `targets` (rows, actions), as in
`Table`. `afterstate_values` is (afterstates,); `actions` and `values` are (states,).
"""

import numpy as np

from maint_baselines.solvers.jit import inlined, kernel, unsigned
from maint_envs.base import Floats, Ints


@inlined
def look_ahead(targets: Ints, row: int, afterstate_values: Floats, ahead: Floats) -> None:
    """Write the value of each action's afterstate into the (actions,) `ahead`."""
    for action in range(len(ahead)):
        target = targets[unsigned(row), action]
        ahead[action] = afterstate_values[unsigned(target)] if target >= 0 else np.inf


@inlined
def least(prices: Floats, row: int, ahead: Floats) -> tuple[int, float]:
    """The action with the least price plus (actions,) value ahead, and that sum."""
    best, value = 0, np.inf
    for action in range(len(ahead)):
        total = prices[unsigned(row), action] + ahead[action]
        best += (action - best) * (total < value)  # a branch here would often be mispredicted
        value = min(value, total)
    return best, value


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
    ahead = np.empty(prices.shape[1])
    loaded_row, switches = -1, 0
    for state in range(len(values)):
        if target_row[state] != loaded_row:
            loaded_row = target_row[state]
            look_ahead(targets, loaded_row, afterstate_values, ahead)
        row, action = unsigned(price_row[state]), unsigned(actions[state])
        values[state] = least(prices, row, ahead)[1]
        if prices[row, action] + ahead[action] > values[state] + margin:
            action = unsigned(0)
            while prices[row, action] + ahead[action] > values[state] + margin:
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
