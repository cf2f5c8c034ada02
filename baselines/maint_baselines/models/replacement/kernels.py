"""The inner loops of `sweeps` and `independent`, most over a range of the lattice's rows.

`rows` is a `lattice.Rows`. `node_values`, `least`, `least_renewed` and `choice` are (nodes,), as in
`values`. With b for the step's discount, the backup of an afterstate u is

    b E[surplus of the failures + least(next ages)] - rate * weight,

and the last term is the `charge`. Where failures come one at a time, that of axis i has the chance
odds(i) / (1 + the sum of the odds). Where they are independent, E goes one axis at a time.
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
    least_renewed: Floats,
    choice: Ints,
) -> int:
    """From young to old, each node's cheapest afterstate. Returns how many of them changed."""
    starts, renewed, replaced, prices, bit = choices
    switches = 0
    renewed_starts = np.empty(renewed.shape[1], np.uintp)  # of the rows with one more zero
    for row in range(first, last):
        start, count = unsigned(starts[row]), 0
        for axis in range(renewed.shape[1]):
            renewed_starts[count] = starts[unsigned(renewed[row, axis])]
            count += renewed_starts[count] != start  # an axis that is at 0 already is left out

        # Only the row's first node has the last axis at 0, and pays for that.
        price, price_if_kept = prices[replaced[row] | bit], prices[replaced[row]]
        least_at_start = np.inf
        for age in range(unsigned(starts[row + 1]) - start):
            node = start + age
            best, best_node = least_at_start, start
            for other in range(count):
                candidate = renewed_starts[other] + age
                value = least[candidate]
                best_node = candidate if value < best else best_node
                best = min(value, best)
            own = price + node_values[node]
            chosen = choice[best_node]
            chosen = np.int32(node) if own <= best else chosen
            switches += chosen != choice[node]
            least[node] = min(own, best)
            least_renewed[node] = best
            choice[node] = chosen
            if age == 0:
                least_at_start, price = least[node], price_if_kept
    return switches


@kernel
def back_up(
    rows: Rows,
    terms: Terms,
    first: int,
    last: int,
    charge: float,
    in_place: bool,
    node_values: Floats,
    least: Floats,
    least_renewed: Floats,
) -> tuple[float, float, float]:
    """From old to young, how far each afterstate's backup, less `charge`, is from its value.

    Returns the least and the greatest difference, and the largest value in size. If `in_place`,
    the backups replace the values as it goes.
    """
    starts, afterstates, older, renewed, row_odds, replaced = rows
    prices, surplus, last_odds, bit, step_discount = terms
    lowest, highest, largest = np.inf, -np.inf, 0.0
    axes, oldest = renewed.shape[1], unsigned(len(last_odds) - 1)
    failed_starts = np.empty(axes, np.uintp)  # of the rows that follow each axis's failure
    for backward in range(last - first):
        row = unsigned(last - 1 - backward)
        if not afterstates[row]:
            continue
        next_row = unsigned(older[row])
        start, next_start = unsigned(starts[row]), unsigned(starts[next_row])
        row_total_odds, row_surplus = 1.0, 0.0
        for axis in range(axes):
            failed_starts[axis] = starts[unsigned(renewed[next_row, axis])]
            row_total_odds += row_odds[row, axis]
            row_surplus += row_odds[row, axis] * surplus[axis]
        if_last_fails = surplus[axes] + least[next_start]

        price, price_if_kept = prices[replaced[row] | bit], prices[replaced[row]]
        for age in range(unsigned(afterstates[row])):
            next_age = min(age + unsigned(1), oldest)
            if_none_fails = least[next_start + next_age]
            by_odds = if_none_fails + row_surplus + last_odds[age] * if_last_fails
            for axis in range(axes):
                by_odds += row_odds[row, axis] * least[failed_starts[axis] + next_age]
            total_odds = row_total_odds + last_odds[age]
            value = step_discount * by_odds / total_odds - charge
            change = value - node_values[start + age]
            lowest, highest = min(lowest, change), max(highest, change)
            largest = max(largest, abs(value))
            if in_place:
                node_values[start + age] = value
                least[start + age] = min(price + value, least_renewed[start + age])
                price = price_if_kept
    return lowest, highest, largest


@kernel
def reach(
    rows: Rows, oldest: int, row_of_node: Ints, choice: Ints, queue: Ints, is_reached: Ints
) -> None:
    """Mark the (nodes,) afterstates that the choices lead to from a new system, breadth first.

    `oldest` is the last axis's, and `queue` is room for one more than the nodes.
    """
    starts, _, older, renewed, _, _ = rows
    following = np.empty(renewed.shape[1] + 2, np.int32)
    queue[0], is_reached[0] = 0, 1
    expanded, count = 0, 1
    while expanded < count:
        _next_nodes(starts, older, renewed, oldest, row_of_node, queue[expanded], following, 0)
        for outcome in range(len(following)):
            target = unsigned(choice[unsigned(following[outcome])])
            queue[count] = target
            count += 1 - is_reached[target]  # unless it is new, the next one overwrites it
            is_reached[target] = 1
        expanded += 1


@kernel
def outcomes(
    rows: Rows, terms: Terms, row_of_node: Ints, least: Floats, afterstates: Ints
) -> tuple[Ints, Floats, Floats]:
    """The next decision's node, its chance and its V: each (afterstates * (1 + axes),).

    An afterstate's outcomes are no failure, and then that of each axis.
    """
    starts, _, older, renewed, row_odds, _ = rows
    surplus, last_odds = terms.surplus, terms.odds
    last_axis, width = len(surplus) - 1, len(surplus) + 1
    nodes = np.empty(len(afterstates) * width, np.int32)
    chances, values = np.empty(len(nodes)), np.empty(len(nodes))
    for number in range(len(afterstates)):
        node, first = afterstates[number], number * width
        _next_nodes(starts, older, renewed, len(last_odds) - 1, row_of_node, node, nodes, first)
        row = unsigned(row_of_node[unsigned(node)])
        own_odds = last_odds[unsigned(node - starts[row])]
        total_odds = 1 + own_odds
        for axis in range(last_axis):
            total_odds += row_odds[row, axis]
        survival = 1 / total_odds
        chances[first] = survival
        values[first] = least[unsigned(nodes[first])]
        for axis in range(last_axis + 1):
            entry = unsigned(first + 1 + axis)
            odds = row_odds[row, axis] if axis < last_axis else own_odds
            chances[entry] = survival * odds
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
    next_row = unsigned(older[row])
    next_age = min(node - starts[row] + 1, oldest)
    out[unsigned(first)] = starts[next_row] + next_age
    for axis in range(axes):
        out[unsigned(first + 1 + axis)] = starts[unsigned(renewed[next_row, axis])] + next_age
    out[unsigned(first + 1 + axes)] = starts[next_row]


# Independent failures

_MOVES_ON, _STAYS, _FAILS = range(3)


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
    in_place: bool,
    node_values: Floats,
    least: Floats,
    least_renewed: Floats,
    choice: Ints,
    buffers: Floats,
) -> tuple[float, float, float]:
    """As `back_up`, for these (slabs, 2) ranges of rows in turn.

    If `in_place`, each slab is also decided anew before the next is begun. `buffers` is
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
        expected = buffers[1 - axes % 2]  # over every axis but the last
        for row in range(first, last):
            start = unsigned(starts[row])
            start_in_slab = unsigned(starts[row] - starts[first])
            risk_left = wear.greatest_risk - wear.row_risks[row]
            for phase in range(unsigned(starts[row + 1]) - start):
                if wear.risks[phase] > risk_left:
                    node_values[start + phase] = np.inf
                    continue
                next_phase = unsigned(min(phase + 1, last_phase))
                total = wear.row_surplus[row] + wear.surplus[phase]
                total += chances[phase, _MOVES_ON] * expected[start_in_slab + next_phase]
                total += chances[phase, _STAYS] * expected[start_in_slab + phase]
                total += chances[phase, _FAILS] * expected[start_in_slab]
                value = wear.step_discount * total - charge
                change = value - node_values[start + phase]
                lowest, highest = min(lowest, change), max(highest, change)
                largest = max(largest, abs(value))
                if in_place:
                    node_values[start + phase] = value
        if in_place:
            choose(choices, first, last, node_values, least, least_renewed, choice)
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
        out = unsigned(starts[row] - starts[first])
        if_moved_on = unsigned(starts[older] - source_start)
        if_stayed = unsigned(starts[row] - source_start)
        if_failed = unsigned(starts[choices.renewed[row, axis]] - source_start)
        for node in range(unsigned(starts[older + 1] - starts[older])):
            survived = moves_on * source[if_moved_on + node] + stays * source[if_stayed + node]
            target[out + node] = survived + fails * source[if_failed + node]


@kernel
def reachable(choices: Choices, wear: Wear, visited: Ints, pending: Ints) -> None:
    """Mark in `visited` at which stages of an interval a new system can be at each node.

    Bit j is the stage before axis j wears, bit `axes` is a state, and the next one is a decision
    that is being made. Both arrays are (nodes,), and come with just bit 0 of node 0 set.
    """
    starts, renewed, replaced, prices, bit = choices
    last_axis, last_phase = renewed.shape[1], len(wear.risks) - 1
    deciding = last_axis + 2
    is_done = False
    while not is_done:
        is_done = True
        for row in range(len(replaced)):
            risk_left = wear.greatest_risk - wear.row_risks[row]
            for phase in range(starts[row + 1] - starts[row]):
                node = starts[row] + phase
                while pending[node]:
                    is_done = False
                    stage = 0
                    while not (pending[node] >> stage) & 1:
                        stage += 1
                    pending[node] -= 1 << stage

                    if stage <= last_axis:  # that axis wears
                        if stage < last_axis:
                            own_phase = wear.phases[row, stage]
                            if_older = starts[wear.older[row, stage]] + phase
                            if_failed = starts[renewed[row, stage]] + phase
                        else:
                            own_phase = phase
                            if_older = starts[row] + min(phase + 1, last_phase)
                            if_failed = starts[row]
                        moves_on, stays, fails = wear.chances[stage, own_phase]
                        if moves_on + stays > 0:
                            _visit(visited, pending, if_older, stage + 1)
                        if fails > 0:
                            _visit(visited, pending, if_failed, stage + 1)
                    elif stage < deciding:
                        _visit(visited, pending, node, deciding)
                    else:  # one more part is replaced, or the decision is complete
                        _visit(visited, pending, starts[row], deciding)
                        for axis in range(last_axis):
                            _visit(visited, pending, starts[renewed[row, axis]] + phase, deciding)
                        portfolio = replaced[row] | (bit if phase == 0 else 0)
                        if wear.risks[phase] <= risk_left and prices[portfolio] < np.inf:
                            _visit(visited, pending, node, 0)


@helper
def _visit(visited: Ints, pending: Ints, node: int, stage: int) -> None:
    pending[node] |= (1 << stage) & ~visited[node]
    visited[node] |= 1 << stage
