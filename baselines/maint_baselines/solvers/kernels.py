"""The inner loops over states."""

import numpy as np

from maint_baselines.solvers.jit import inlined, kernel, unsigned
from maint_envs.base import Floats, Ints


@inlined
def look_ahead(targets: Ints, row: int, worth: Floats, ahead: Floats) -> None:
    """Write the worth of each action's afterstate into `ahead`."""
    for action in range(len(ahead)):
        target = targets[unsigned(row), action]
        ahead[action] = worth[unsigned(target)] if target >= 0 else np.inf


@inlined
def least(prices: Floats, row: int, ahead: Floats) -> tuple[int, float]:
    """The action with the least price plus worth, and that sum."""
    best, value = 0, np.inf
    for action in range(len(ahead)):
        own = prices[unsigned(row), action] + ahead[action]
        best += (action - best) * (own < value)  # a branch here would often be mispredicted
        value = min(value, own)
    return best, value


@kernel
def improve(
    price_row: Ints,
    prices: Floats,
    target_row: Ints,
    targets: Ints,
    worth: Floats,
    margin: float,
    actions: Ints,
    values: Floats,
) -> int:
    """Write each state's least price plus worth of the afterstate into `values`.

    An action is switched only where another beats it by more than `margin`, so ties cannot
    cycle. Returns the number of switches.
    """
    ahead = np.empty(prices.shape[1])
    loaded, switches = -1, 0
    for state in range(len(values)):
        if target_row[state] != loaded:
            loaded = target_row[state]
            look_ahead(targets, loaded, worth, ahead)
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
