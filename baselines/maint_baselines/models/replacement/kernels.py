"""The inner loops of `sweeps`, each over a range of the lattice's rows.

`rows` is a `lattice.Rows`. `ahead`, `least`, `rest` and `choice` are (nodes,), as in `sweeps`.
"""

from typing import Any, NamedTuple

import numpy as np

from maint_baselines.models.replacement.lattice import Rows
from maint_baselines.solvers.jit import inlined, kernel, unsigned
from maint_envs.base import Floats, Ints


class Terms(NamedTuple):
    """What a step costs, and how it goes on the last axis.

    Attributes:
        prices: by a portfolio's bit pattern; infinite where there is none.
        surplus: (axes,) of a failure.
        odds: by the age on the last axis.
        bit: of the last axis's component.
    """

    prices: Floats
    surplus: Floats
    odds: Floats
    bit: int
    decay: float


@kernel
def choose(
    rows: Rows,
    terms: Terms,
    first: int,
    last: int,
    ahead: Floats,
    least: Floats,
    rest: Floats,
    choice: Ints,
) -> int:
    """From young to old, each node's cheapest afterstate. Returns how many of them changed."""
    starts, _, _, renewed, _, replaced = rows
    prices, switches = terms.prices, 0
    others = np.empty(renewed.shape[1], np.uintp)
    for row in range(first, last):
        start, count = unsigned(starts[row]), 0
        for axis in range(renewed.shape[1]):
            others[count] = starts[unsigned(renewed[row, axis])]
            count += others[count] != start
        price, kept_price = prices[replaced[row] | terms.bit], prices[replaced[row]]
        new, new_at = np.inf, start  # with the last axis at 0
        for age in range(unsigned(starts[row + 1]) - start):
            node, best, best_at = start + age, new, new_at
            for other in range(count):
                value = least[others[other] + age]
                best_at = others[other] + age if value < best else best_at
                best = min(value, best)
            own = price + ahead[node]
            chosen = choice[best_at]
            chosen = np.int32(node) if own <= best else chosen
            switches += chosen != choice[node]
            least[node], rest[node], choice[node] = min(own, best), best, chosen
            if age == 0:
                new, price = least[node], kept_price
    return switches


@kernel
def back_up(
    rows: Rows,
    terms: Terms,
    first: int,
    last: int,
    charge: float,
    renews: bool,
    ahead: Floats,
    least: Floats,
    rest: Floats,
) -> tuple[float, float, float]:
    """From old to young, how far each afterstate's backup, less `charge`, is from its value.

    Returns the least and the greatest difference, and the largest value in size. If it `renews`,
    the backups replace the values as it goes.
    """
    starts, afterstates, older, renewed, row_odds, replaced = rows
    prices, surplus, last_odds, bit, decay = terms
    lowest, highest, largest = np.inf, -np.inf, 0.0
    axes, oldest = renewed.shape[1], unsigned(len(last_odds) - 1)
    others = np.empty(axes, np.uintp)
    for backward in range(last - first):
        row = unsigned(last - 1 - backward)
        if not afterstates[row]:
            continue
        start, following = unsigned(starts[row]), unsigned(starts[unsigned(older[row])])
        total_odds, surpluses = 1.0, 0.0
        for axis in range(axes):
            others[axis] = starts[unsigned(renewed[unsigned(older[row]), axis])]
            total_odds += row_odds[row, axis]
            surpluses += row_odds[row, axis] * surplus[axis]
        after_failure = surplus[axes] + least[following]
        price, kept_price = prices[replaced[row] | bit], prices[replaced[row]]
        for age in range(unsigned(afterstates[row])):
            next_age = min(age + unsigned(1), oldest)
            total = least[following + next_age] + surpluses + last_odds[age] * after_failure
            for axis in range(axes):
                total += row_odds[row, axis] * least[others[axis] + next_age]
            value = decay * total / (total_odds + last_odds[age]) - charge
            change = value - ahead[start + age]
            lowest, highest = min(lowest, change), max(highest, change)
            largest = max(largest, abs(value))
            if renews:
                ahead[start + age] = value
                least[start + age] = min(price + value, rest[start + age])
                price = kept_price
    return lowest, highest, largest


@kernel
def reached(rows: Rows, oldest: int, row_of_node: Ints, choice: Ints, place: Ints) -> Ints:
    """The afterstates that the choices lead to from a new system, in rising order.

    `oldest` is the last axis's. `place` is (nodes,), and gets each one's place among them.
    """
    starts, _, older, renewed, _, _ = rows
    queue, following = np.empty(len(place) + 1, np.int32), np.empty(renewed.shape[1] + 2, np.int32)
    for node in range(len(place)):
        place[node] = 0
    queue[0], place[0], expanded, count = 0, 1, 0, 1
    while expanded < count:
        _next_nodes(starts, older, renewed, oldest, row_of_node, queue[expanded], following, 0)
        for outcome in range(len(following)):
            queue[count] = target = unsigned(choice[unsigned(following[outcome])])
            count += 1 - place[target]  # else the next one overwrites it
            place[target] = 1
        expanded += 1
    count = 0
    for node in range(len(place)):
        is_reached = place[node]
        queue[count], place[node] = node, count
        count += is_reached
    return queue[:count]


@kernel
def outcomes(
    rows: Rows, terms: Terms, row_of_node: Ints, least: Floats, afterstates: Ints
) -> tuple[Ints, Floats, Floats]:
    """The next decision's node, its chance and its V: each (afterstates * (1 + axes),).

    An afterstate's outcomes are no failure, and then that of each axis.
    """
    starts, _, older, renewed, row_odds, _ = rows
    surplus, last_odds, width = terms.surplus, terms.odds, len(terms.surplus) + 1
    nodes = np.empty(len(afterstates) * width, np.int32)
    chances, values = np.empty(len(nodes)), np.empty(len(nodes))
    for number in range(len(afterstates)):
        node, first = afterstates[number], number * width
        _next_nodes(starts, older, renewed, len(last_odds) - 1, row_of_node, node, nodes, first)
        row = unsigned(row_of_node[unsigned(node)])
        own_odds = last_odds[unsigned(node - starts[row])]
        total_odds = 1 + own_odds
        for axis in range(width - 2):
            total_odds += row_odds[row, axis]
        survival = 1 / total_odds
        chances[first], values[first] = survival, least[unsigned(nodes[first])]
        for axis in range(width - 1):
            entry = unsigned(first + 1 + axis)
            chances[entry] = survival * (row_odds[row, axis] if axis < width - 2 else own_odds)
            values[entry] = surplus[axis] + least[unsigned(nodes[entry])]
    return nodes, chances, values


@inlined
def _next_nodes(
    starts: Ints,
    older: Ints,
    renewed: Ints,
    oldest: int,
    row_of_node: Ints,
    node: Any,
    out: Ints,
    first: int,
) -> None:
    """Write each outcome's ages, with a failed component at 0, into `out` from `first` on."""
    row, axes = unsigned(row_of_node[unsigned(node)]), renewed.shape[1]
    following, age = unsigned(older[row]), min(node - starts[row] + 1, oldest)
    out[unsigned(first)] = starts[following] + age
    for axis in range(axes):
        out[unsigned(first + 1 + axis)] = starts[unsigned(renewed[following, axis])] + age
    out[unsigned(first + 1 + axes)] = starts[following]
