"""The inner loops of `sweeps` and `independent`, most over a range of the lattice's rows.

`rows` is a `lattice.Rows`. `node_values`, `least`, `rest` and `choice` are (nodes,), as in
`values`.
"""

from typing import Any, NamedTuple

import numpy as np

from maint_baselines.models.replacement.lattice import Rows
from maint_baselines.solvers.jit import helper, inlined, kernel, unsigned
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
    step_discount: float


class Choices(NamedTuple):
    """What a decision can do. The first three are as in `Rows`, and the others as in `Terms`."""

    starts: Ints
    renewed: Ints
    replaced: Ints
    prices: Floats
    bit: int


@kernel
def choose(
    choices: Choices,
    first: int,
    last: int,
    node_values: Floats,
    least: Floats,
    rest: Floats,
    choice: Ints,
) -> int:
    """From young to old, each node's cheapest afterstate. Returns how many of them changed."""
    starts, renewed, replaced, prices, bit = choices
    switches = 0
    others = np.empty(renewed.shape[1], np.uintp)
    for row in range(first, last):
        start, count = unsigned(starts[row]), 0
        for axis in range(renewed.shape[1]):
            others[count] = starts[unsigned(renewed[row, axis])]
            count += others[count] != start
        price, kept_price = prices[replaced[row] | bit], prices[replaced[row]]
        new, new_at = np.inf, start  # with the last axis at 0
        for age in range(unsigned(starts[row + 1]) - start):
            node, best, best_at = start + age, new, new_at
            for other in range(count):
                value = least[others[other] + age]
                best_at = others[other] + age if value < best else best_at
                best = min(value, best)
            own = price + node_values[node]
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
    node_values: Floats,
    least: Floats,
    rest: Floats,
) -> tuple[float, float, float]:
    """From old to young, how far each afterstate's backup, less `charge`, is from its value.

    Returns the least and the greatest difference, and the largest value in size. If it `renews`,
    the backups replace the values as it goes.
    """
    starts, afterstates, older, renewed, row_odds, replaced = rows
    prices, surplus, last_odds, bit, step_discount = terms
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
            value = step_discount * total / (total_odds + last_odds[age]) - charge
            change = value - node_values[start + age]
            lowest, highest = min(lowest, change), max(highest, change)
            largest = max(largest, abs(value))
            if renews:
                node_values[start + age] = value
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


# Independent failures


class Wear(NamedTuple):
    """How an interval goes, where each axis has phases and fails by itself.

    Attributes:
        phases, older: (rows, axes before the last) the phase, and the row with the next one.
            `older` is ABSENT where no afterstate needs it.
        chances: (axes, phases, 3) of moving on, of staying and of failing.
        row_risks, row_surplus: (rows,) the sums over the axes before the last.
        risks, surplus: by the phase on the last axis. A surplus is the expected one.
    """

    phases: Ints
    older: Ints
    chances: Floats
    row_risks: Floats
    row_surplus: Floats
    risks: Floats
    surplus: Floats
    greatest_risk: float
    step_discount: float


@kernel
def sweep_slabs(
    choices: Choices,
    wear: Wear,
    slabs: Ints,
    charge: float,
    renews: bool,
    node_values: Floats,
    least: Floats,
    rest: Floats,
    choice: Ints,
    buffers: Floats,
) -> tuple[float, float, float]:
    """As `back_up`, for these (slabs, 2) ranges of rows in turn.

    If it `renews`, each slab is also decided anew before the next is begun. `buffers` is
    (2, nodes of the largest slab), with any finite numbers.
    """
    starts, axes = choices.starts, choices.renewed.shape[1]
    chances, last_phase = wear.chances[axes], len(wear.risks) - 1
    lowest, highest, largest = np.inf, -np.inf, 0.0
    for slab in range(len(slabs)):
        first, last = slabs[slab, 0], slabs[slab, 1]
        _expect(choices, wear, 0, first, last, least, 0, buffers[0])
        for axis in range(1, axes):
            source, target = buffers[1 - axis % 2], buffers[axis % 2]
            _expect(choices, wear, axis, first, last, source, starts[first], target)
        expected = buffers[1 - axes % 2]
        for row in range(first, last):
            start, room = unsigned(starts[row]), wear.greatest_risk - wear.row_risks[row]
            new = unsigned(starts[row] - starts[first])
            for phase in range(unsigned(starts[row + 1]) - start):
                if wear.risks[phase] > room:
                    node_values[start + phase] = np.inf
                    continue
                total = wear.row_surplus[row] + wear.surplus[phase]
                total += chances[phase, 0] * expected[new + unsigned(min(phase + 1, last_phase))]
                total += chances[phase, 1] * expected[new + phase]
                total += chances[phase, 2] * expected[new]
                value = wear.step_discount * total - charge
                change = value - node_values[start + phase]
                lowest, highest = min(lowest, change), max(highest, change)
                largest = max(largest, abs(value))
                if renews:
                    node_values[start + phase] = value
        if renews:
            choose(choices, first, last, node_values, least, rest, choice)
    return lowest, highest, largest


@helper
def _expect(
    choices: Choices,
    wear: Wear,
    axis: int,
    first: int,
    last: int,
    source: Floats,
    source_start: int,
    target: Floats,
) -> None:
    """The expectation over one axis. `target` begins at the first row's first node."""
    starts = choices.starts
    for row in range(first, last):
        older = wear.older[row, axis]
        if older < 0:
            continue
        moves_on, stays, fails = wear.chances[axis, wear.phases[row, axis]]
        here, out = unsigned(starts[row] - source_start), unsigned(starts[row] - starts[first])
        following = unsigned(starts[older] - source_start)
        new = unsigned(starts[choices.renewed[row, axis]] - source_start)
        for node in range(unsigned(starts[older + 1] - starts[older])):
            survived = moves_on * source[following + node] + stays * source[here + node]
            target[out + node] = survived + fails * source[new + node]


@kernel
def reachable(choices: Choices, wear: Wear, met: Ints, due: Ints) -> None:
    """Mark in `met` at which stages of an interval a new system can be at each node.

    Bit j is the stage before axis j wears, bit `axes` is a state, and the next one is a decision
    that is being made. `met` and `due` are (nodes,), and come with just bit 0 of node 0 set.
    """
    starts, renewed, replaced, prices, bit = choices
    last_axis, last_phase = renewed.shape[1], len(wear.risks) - 1
    deciding, is_done = last_axis + 2, False
    while not is_done:
        is_done = True
        for row in range(len(replaced)):
            for phase in range(starts[row + 1] - starts[row]):
                node = starts[row] + phase
                while due[node]:
                    stage = 0
                    while not due[node] >> stage & 1:
                        stage += 1
                    due[node] -= 1 << stage
                    is_done = False
                    if stage == deciding:
                        _meet(met, due, starts[row], stage)
                        for axis in range(last_axis):
                            _meet(met, due, starts[renewed[row, axis]] + phase, stage)
                        is_reliable = wear.risks[phase] <= wear.greatest_risk - wear.row_risks[row]
                        if is_reliable and prices[replaced[row] | bit * (phase == 0)] < np.inf:
                            _meet(met, due, node, 0)
                    elif stage > last_axis:
                        _meet(met, due, node, deciding)
                    else:
                        own, new = phase, starts[row]
                        older = new + min(phase + 1, last_phase)
                        if stage < last_axis:
                            own, new = wear.phases[row, stage], starts[renewed[row, stage]] + phase
                            older = starts[wear.older[row, stage]] + phase
                        if wear.chances[stage, own, 0] + wear.chances[stage, own, 1] > 0:
                            _meet(met, due, older, stage + 1)
                        if wear.chances[stage, own, 2] > 0:
                            _meet(met, due, new, stage + 1)


@helper
def _meet(met: Ints, due: Ints, node: int, stage: int) -> None:
    due[node] |= 1 << stage & ~met[node]
    met[node] |= 1 << stage
