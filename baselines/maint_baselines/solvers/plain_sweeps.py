"""Plain sweeps of the equation in `bellman`, where each decision has its own afterstate.

If the chain soon forgets its state, or the discount is strong, they are quicker than any linear
solver. A sweep's *change* is V's largest rise plus its largest fall.

At first each sweep reads only the one before (Jacobi), so any number of cores gives the same
result. After each, the rate takes up the mean rise of a sample of states, which removes the slowest
part of the error. Once the change shrinks by the discount alone, that gains nothing, and they go
on in place (Gauss-Seidel), from the last state to the first.

Where rows are long, a greedy sweep leaves out each action that was further from the best than the
changes since then add up to (Hastings and van Nunen 1977).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from maint_baselines.solvers.bellman import Bellman
from maint_baselines.solvers.elimination import WIDEST
from maint_baselines.solvers.iterative import Csr
from maint_baselines.solvers.jit import Workers, kernel, pieces_of, unsigned
from maint_baselines.solvers.kernels import expected
from maint_envs.base import Advance, Floats, Ints
from maint_envs.core import Table

_ITERATIONS = 100
_MOST_SWEEPS = 40  # between two greedy ones
_SLOWEST = 0.975  # the factor by which they must shrink the change, on average
_NEARLY = 0.97  # of the discount; a change that shrinks no faster owes little to anything else
_DIVERGED = 1e3
_SAMPLE = 256  # states
_LONG_ROW = 12  # outcomes from which leaving an action out saves more than it costs


class Chosen(NamedTuple):
    """The afterstate of each state's action, copied to where a sweep reads it in one run.

    Attributes:
        starts, ends: (states,) of its outcomes, in a slot that has room for any action's.
        successors, chances: (room,) the chances are discounted.
        afterstate, cost, weight: (states,) the cost includes the price.
    """

    starts: Ints
    ends: Ints
    successors: Ints
    chances: Floats
    afterstate: Ints
    cost: Floats
    weight: Floats


class PlainSweeper:
    """A trial V, h and rate, and the policy that was last greedy."""

    def __init__(self, bellman: Bellman, workers: Workers) -> None:
        self._bellman, self._workers, table = bellman, workers, bellman.table
        count, self._chance = len(table.states), Csr.of(table.chance)
        self.values, self._spare = np.zeros(count), np.empty(count)
        self.afterstate_values = np.empty(len(table.afterstates))
        self.rate, self._sample = 0.0, slice(None, None, 1 + count // _SAMPLE)
        self._level = self._sample_weight = 0.0  # the sums of its values and of its weights

        starts = _slots(table.targets, self._chance.starts)
        outcomes = np.empty(starts[-1], np.int32), np.empty(starts[-1])
        ends, afterstate = np.zeros((2, count), np.int32)
        self._chosen = Chosen(starts, ends, *outcomes, afterstate, *np.empty((2, count)))
        self._pieces = {
            _improve: pieces_of(count, table.chance.nnz),
            _follow: pieces_of(count, starts[-1]),
        }

        # An afterstate is left out until the changes add up to its `_due`. Where durations differ,
        # a change in the rate moves actions apart as well.
        is_worthwhile = table.chance.nnz >= _LONG_ROW * len(table.afterstates)
        self._moved, self._due = 0.0, np.zeros(len(table.afterstates) * is_worthwhile)
        self._unevenness = float(bellman.weight.max()) - bellman.least_weight

    def improve(self, in_full: bool) -> tuple[float, float]:
        """One greedy sweep. Returns its change, and the share of decisions switched."""
        bellman, table = self._bellman, self._bellman.table
        if in_full:
            self._due[:] = 0
            next_value = bellman.step_discount[0] * bellman.at_reset(self.values)
            cost = table.running_cost[0] - self.rate * bellman.weight[0]
            self.afterstate_values[0] = cost + next_value  # which no decision leads to
        steps = self._chance, table.running_cost, bellman.step_discount, bellman.weight
        known = self.afterstate_values, self._moved, self._due
        return self._sweep(_improve, table.prices, table.targets, *steps, *known)

    def follow(self) -> float:
        """One sweep under the policy. Returns its change."""
        return self._sweep(_follow)[0]

    def go_on_in_place(self) -> None:
        backward = [(len(self.values) - 1, -1)]
        self._spare, self._pieces = self.values, dict.fromkeys(self._pieces, backward)

    def _sweep(self, sweep: Callable[..., Any], *arguments: object) -> tuple[float, float]:
        arguments += self._chosen, self.rate, self.values, self._spare
        results = self._workers.share(lambda piece: sweep(*arguments, *piece), self._pieces[sweep])
        rises, falls, switches = zip(*results, strict=True)
        self.values, self._spare = self._spare, self.values
        change, level = max(rises) + max(falls), float(self.values[self._sample].sum())
        if any(switches):
            self._sample_weight = float(self._chosen.weight[self._sample].sum())
        rise, self._level = (level - self._level) / self._sample_weight, level
        rise *= self.values is not self._spare  # in place, the rate stays
        self.rate += rise
        self._moved += change + self._unevenness * abs(rise)
        return change, sum(switches) / len(self.values)


def are_suited(table: Table) -> bool:
    """Whether each decision has its own afterstate, and the chain is too wide for `elimination`."""
    count = len(table.states)
    rows = np.arange(count, dtype=np.int32)
    if not (np.array_equal(table.price_row, rows) and np.array_equal(table.target_row, rows)):
        return False
    if np.count_nonzero(table.targets >= 0) != len(table.afterstates) - 1 or 0 in table.targets:
        return False
    middle = table.targets[count // 2]
    return bool(table.chance[middle[middle >= 0]].indices.max() > count // 2 + WIDEST)


def settled(bellman: Bellman, tolerance: float, advance: Advance) -> Floats | None:
    """(afterstates,) an h that is usually optimal; None if the sweeps stall."""
    with Workers() as workers:
        sweeper = PlainSweeper(bellman, workers)
        unaided = _NEARLY * (1 - bellman.least_weight)  # the factor that the discount alone gives
        change, switched = sweeper.improve(in_full=False)
        allowed, may_be_last = change, False
        for _ in range(_ITERATIONS):
            advance(1)
            cost = sweeper.rate + bellman.discounted * bellman.at_reset(sweeper.values)
            enough = 3 * bellman.negligible(cost, tolerance, sweeper.values)
            if may_be_last and change <= enough:
                return sweeper.afterstate_values
            # While many decisions still switch, their values need not be known closely.
            goal = max(enough, min(0.15, 4 * switched) * change)
            for sweep in range(_MOST_SWEEPS):
                allowed *= _SLOWEST
                before, change = change, sweeper.follow()
                if change <= goal or change > _DIVERGED * allowed:
                    break
                if bellman.discounted and sweep > 2 and change > unaided * before:
                    sweeper.go_on_in_place()
            if not change <= max(allowed, enough):
                return None
            may_be_last = change <= enough
            change, switched = sweeper.improve(in_full=may_be_last)
    return None


@kernel
def _slots(targets: Ints, outcome_starts: Ints) -> Ints:
    """(states + 1,) where each state's slot begins."""
    starts = np.empty(len(targets) + 1, np.int32)
    starts[0] = 0
    for state in range(len(targets)):
        most = 0
        for action in range(targets.shape[1]):
            target = max(targets[state, action], 0)
            outcomes = outcome_starts[unsigned(target + 1)] - outcome_starts[unsigned(target)]
            most = max(most, outcomes * (target > 0))
        starts[state + 1] = starts[state] + most
    return starts


@kernel
def _improve(
    prices: Floats,
    targets: Ints,
    chance: Csr,
    running_cost: Floats,
    step_discount: Floats,
    weight: Floats,
    afterstate_values: Floats,
    moved: float,
    due: Floats,
    chosen: Chosen,
    rate: float,
    values: Floats,
    new_values: Floats,
    first: int,
    last: int,
) -> tuple[float, float, int]:
    """The largest rise and fall, and the switches, in the states from `first` until `last`.

    Until anything has `moved`, the values are all 0. `new_values` may be `values` itself.
    """
    starts, successors, probabilities = chance
    slots, ends, chosen_successors, chances, chosen_afterstate, cost, chosen_weight = chosen
    rise, fall, switches = 0.0, 0.0, 0
    for number in range(first, last, 1 if first < last else -1):
        state = unsigned(number)
        best, value = 0, np.inf
        for action in range(targets.shape[1]):
            after = unsigned(targets[state, action])
            if targets[state, action] < 0 or (len(due) and due[after] > moved):
                continue
            later = expected(starts, successors, probabilities, values, after) if moved else 0.0
            later = running_cost[after] - rate * weight[after] + step_discount[after] * later
            afterstate_values[after] = later
            total = prices[state, action] + later
            best += (action - best) * (total < value)
            value = min(value, total)
        for action in range(targets.shape[1] if len(due) else 0):
            after = unsigned(targets[state, action])
            if targets[state, action] >= 0 and due[after] <= moved:
                due[after] = moved + prices[state, action] + afterstate_values[after] - value
        rise, fall = max(rise, value - values[state]), max(fall, values[state] - value)
        new_values[state] = value

        target = targets[state, unsigned(best)]
        if len(due):
            due[unsigned(target)] = 0  # whatever the rounding
        if chosen_afterstate[state] != target:
            after, slot = unsigned(target), unsigned(slots[state])
            chosen_afterstate[state], chosen_weight[state] = target, weight[after]
            cost[state] = prices[state, unsigned(best)] + running_cost[after]
            for entry in range(unsigned(starts[after]), unsigned(starts[after + unsigned(1)])):
                chosen_successors[slot] = successors[entry]
                chances[slot] = step_discount[after] * probabilities[entry]
                slot += unsigned(1)
            ends[state] = slot
            switches += 1
    return rise, fall, switches


@kernel
def _follow(
    chosen: Chosen, rate: float, values: Floats, new_values: Floats, first: int, last: int
) -> tuple[float, float, int]:
    """As `_improve`, under the chosen actions."""
    starts, ends, successors, chances, _, cost, weight = chosen
    rise = fall = 0.0
    for number in range(first, last, 1 if first < last else -1):
        state = unsigned(number)
        value = cost[state] - rate * weight[state]
        for entry in range(unsigned(starts[state]), unsigned(ends[state])):
            value += chances[entry] * values[unsigned(successors[entry])]
        rise, fall = max(rise, value - values[state]), max(fall, values[state] - value)
        new_values[state] = value
    return rise, fall, 0
