"""The solvers' inner loops. Sparse matrices arrive as their three CSR arrays."""

import numpy as np

from maint_baselines.jit import kernel
from maint_envs.arrays import Floats, Ints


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
    width = prices.shape[1]
    ahead = np.empty(width)
    loaded, switches = -1, 0
    for state in range(len(values)):
        if target_row[state] != loaded:
            loaded = target_row[state]
            for action in range(width):
                target = targets[loaded, action]
                ahead[action] = worth[target] if target >= 0 else np.inf
        price = prices[price_row[state]]
        best = np.inf
        for action in range(width):
            best = min(best, price[action] + ahead[action])
        values[state] = best
        action = actions[state]
        if price[action] + ahead[action] > best + margin:
            action = 0
            while price[action] + ahead[action] > best + margin:
                action += 1
            actions[state] = action
            switches += 1
    return switches


@kernel
def sweep_back(
    price_row: Ints,
    prices: Floats,
    target_row: Ints,
    targets: Ints,
    starts: Ints,
    states: Ints,
    probabilities: Floats,
    running_cost: Floats,
    decay: Floats,
    worth: Floats,
) -> bool:
    """One Gauss-Seidel sweep of the optimality equation; returns whether anything changed."""
    changed = False
    for afterstate in range(len(worth) - 1, -1, -1):
        ahead = 0.0
        for entry in range(starts[afterstate], starts[afterstate + 1]):
            state, best = states[entry], np.inf
            for action, target in enumerate(targets[target_row[state]]):
                if target >= 0:
                    best = min(best, prices[price_row[state], action] + worth[target])
            ahead += probabilities[entry] * best
        value = running_cost[afterstate] + decay[afterstate] * ahead
        changed |= value != worth[afterstate]
        worth[afterstate] = value
    return changed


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
def peel(starts: Ints, states: Ints, target: Ints) -> Ints:
    """The afterstates that no cycle of a policy leads to, each listed before its successors."""
    count = len(starts) - 1
    entries = np.zeros(count, np.int32)
    for state in states:
        entries[target[state]] += 1
    order = np.empty(count, np.int32)
    end = 0
    for afterstate in range(count):
        if entries[afterstate] == 0:
            order[end] = afterstate
            end += 1
    position = 0
    while position < end:
        for entry in range(starts[order[position]], starts[order[position] + 1]):
            successor = target[states[entry]]
            entries[successor] -= 1
            if entries[successor] == 0:
                order[end] = successor
                end += 1
        position += 1
    return order[:end]


@kernel
def backfill(
    starts: Ints,
    states: Ints,
    probabilities: Floats,
    target: Ints,
    decay: Floats,
    cost: Floats,
    order: Ints,
    worth: Floats,
) -> None:
    """Set the worth of the peeled afterstates from that of their successors."""
    for afterstate in order[::-1]:
        ahead = 0.0
        for entry in range(starts[afterstate], starts[afterstate + 1]):
            ahead += probabilities[entry] * worth[target[states[entry]]]
        worth[afterstate] = cost[afterstate] + decay[afterstate] * ahead
