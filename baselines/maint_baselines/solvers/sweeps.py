"""Gauss-Seidel sweeps of the equation in `bellman`, from the last state to the first.

Enumeration is breadth first, so this runs from old systems to new ones, and one sweep carries a
change through a whole life. Nothing here proves anything: `Bellman.backup` checks the result.

An afterstate's *owner* is the first row of `targets` that has it. A sweep renews the afterstate's
value just before it gets there, when most of its successors have been renewed. In the kernels,
`starts`, `successors` and `probabilities` are the table's `chance` as CSR arrays; `step_discount`,
`cost`, `owners` and `afterstate_values` are (afterstates,). See also `kernels`.
"""

from typing import Any

import numpy as np
from scipy import sparse

from maint_baselines.solvers import linear, markov, reduction
from maint_baselines.solvers.bellman import Bellman
from maint_baselines.solvers.jit import inlined, kernel, unsigned
from maint_baselines.solvers.kernels import least
from maint_envs.base import Advance, Floats, Ints

_ITERATIONS = 400
_PATIENCE = 4  # iterations without a switch, in which the change must halve
_KRYLOV_STEPS, _RESTARTS = 6, 2
_MOST_SWEEPS = 16  # in one step of GMRES
_NOBODY = -1


class Sweeper:
    """A trial h, V and rate, and the policy that is greedy for them."""

    def __init__(self, bellman: Bellman) -> None:
        self._bellman, table = bellman, bellman.table
        self.afterstate_values: Floats = np.zeros(len(table.afterstates))
        self.rate = 0.0
        self._values = np.zeros(len(table.states))
        self._actions = np.zeros(len(table.states), np.int32)
        self._chance = (*markov.csr_arrays(table.chance), bellman.step_discount)
        self._owners = np.full(len(table.afterstates) + 1, _NOBODY, np.int32)  # and one for ABSENT
        _find_owners(table.target_row, table.targets, self._owners)
        self._is_shared = np.count_nonzero(table.targets >= 0) >= len(table.afterstates)
        self._cost = table.running_cost
        self._sweeps = 1

    def improve(self, margin: float) -> tuple[float, float]:
        """One greedy sweep. Returns the share of decisions switched, and V's largest change."""
        trial = self._actions, self._values, self.afterstate_values
        switches, change = _improve(
            *self._bellman.decisions, *self._chance, self._cost, self._owners, *trial, margin
        )
        return switches / len(self._actions), change

    def evaluate(self, tolerance: float) -> None:
        """Correct h and the rate toward the policy's own, on the afterstates that it chooses."""
        bellman, values = self._bellman, self.afterstate_values
        price, target = bellman.follow(self._actions)
        chain = _chain(*self._chance, self._cost, price, target, values)
        (core, correction), moves = chain[:2], chain[2:]
        weight = bellman.weight.take(core)
        leak = weight if bellman.discounted else np.zeros(len(core))
        rate = reduction.relative_costs(*moves, leak, weight, correction)
        if np.isnan(rate):
            scale, residual, correction = weight.mean(), correction, np.zeros(len(core))
            order = np.arange(len(core) - 1, -1, -1, dtype=np.int32)
            system = *moves, order, weight / scale, residual
            effort = _KRYLOV_STEPS, _RESTARTS, self._sweeps
            if not linear.gmres(*system, correction, tolerance, *effort):
                # Values must travel further than a cycle's sweeps carry them, and restarts stall.
                self._sweeps = min(2 * self._sweeps, _MOST_SWEEPS)
            rate = correction[0] / scale
        self.rate += rate
        self._cost = bellman.table.running_cost - self.rate * bellman.weight
        values[core] += correction
        np.add(price, values.take(target), out=self._values)
        if self._is_shared:  # or else each is renewed before it is read
            values[:] = self._cost + bellman.step_discount * (bellman.table.chance @ self._values)


def head_start(bellman: Bellman, tolerance: float, advance: Advance) -> Floats:
    """(afterstates,) an h that is usually optimal, by policy iteration with rough evaluations."""
    table = bellman.table
    if not sparse.issparse(table.chance):
        return np.zeros(len(table.afterstates))
    sweeper = Sweeper(bellman)
    settled_changes: list[float] = []
    for _ in range(_ITERATIONS):
        margin = bellman.margin(sweeper.afterstate_values)
        switched, change = sweeper.improve(margin)
        advance(1)
        cost = sweeper.rate + bellman.discounted * sweeper.afterstate_values[0]
        if change <= max(tolerance / 4 * abs(cost) * bellman.weight.min(), margin / 16):
            break
        settled_changes = [] if switched else [*settled_changes[-_PATIENCE:], change]
        if len(settled_changes) > _PATIENCE and change > settled_changes[0] / 2:
            break
        sweeper.evaluate(max(min(0.1, switched), 1e-4))
    if not np.isfinite(sweeper.afterstate_values).all():
        return np.zeros(len(table.afterstates))
    return sweeper.afterstate_values


@kernel
def _find_owners(target_row: Ints, targets: Ints, owners: Ints) -> None:
    for state in range(len(target_row) - 1, -1, -1):
        if state == 0 or target_row[state] != target_row[state - 1]:
            for action in range(targets.shape[1]):
                owners[targets[target_row[state], action]] = target_row[state]


@kernel
def _improve(
    price_row: Ints,
    prices: Floats,
    target_row: Ints,
    targets: Ints,
    starts: Ints,
    successors: Ints,
    probabilities: Floats,
    step_discount: Floats,
    cost: Floats,
    owners: Ints,
    actions: Ints,
    values: Floats,
    afterstate_values: Floats,
    margin: float,
) -> tuple[int, float]:
    """One greedy sweep; returns the switches and the largest change."""
    ahead = np.empty(prices.shape[1])
    switches, change, loaded_row = 0, 0.0, -1
    for backward in range(len(values)):
        state = unsigned(len(values) - 1 - backward)
        if target_row[state] != loaded_row:
            loaded_row = target_row[state]
            for action in range(len(ahead)):
                target = targets[unsigned(loaded_row), action]
                if target < 0:
                    ahead[action] = np.inf
                    continue
                after = unsigned(target)
                if owners[after] == loaded_row:
                    expected = _expected(starts, successors, probabilities, values, after)
                    afterstate_values[after] = cost[after] + step_discount[after] * expected
                ahead[action] = afterstate_values[after]
        row, current = unsigned(price_row[state]), actions[state]
        best, value = least(prices, row, ahead)
        switch = prices[row, unsigned(current)] + ahead[unsigned(current)] > value + margin
        actions[state] += switch * (best - current)
        switches += switch
        change = max(change, abs(value - values[state]))
        values[state] = value
    if owners[0] == _NOBODY:
        expected = _expected(starts, successors, probabilities, values, unsigned(0))
        afterstate_values[0] = cost[0] + step_discount[0] * expected
    return switches, change


@kernel
def _chain(
    starts: Ints,
    successors: Ints,
    probabilities: Floats,
    step_discount: Floats,
    cost: Floats,
    price: Floats,
    target: Ints,
    afterstate_values: Floats,
) -> tuple[Ints, Floats, Ints, Ints, Floats]:
    """The afterstates that a policy chooses, their residuals, and its discounted chain on them.

    `price` and `target` are (states,), and the chain is CSR arrays.
    """
    position = np.empty(len(step_discount), np.int32)
    for after in range(len(step_discount)):
        position[after] = 0
    for state in range(len(target)):
        position[unsigned(target[state])] = 1
    core, count, size = np.empty(len(step_discount), np.int32), 0, 0
    for after in range(len(step_discount)):
        is_chosen = position[after]
        core[count], position[after] = after, count
        count += is_chosen
        size += is_chosen * (starts[after + 1] - starts[after])

    entries, columns = np.empty(size), np.empty(size, np.int32)
    row_starts, residuals = np.empty(count + 1, np.int32), np.empty(count)
    size = row_starts[0] = 0
    for row in range(count):
        after, expected = unsigned(core[row]), 0.0
        for entry in range(unsigned(starts[after]), unsigned(starts[after + unsigned(1)])):
            state = unsigned(successors[entry])
            following = unsigned(target[state])
            expected += probabilities[entry] * (price[state] + afterstate_values[following])
            entries[size], columns[size] = (
                step_discount[after] * probabilities[entry],
                position[following],
            )
            size += 1
        row_starts[row + 1] = size
        residuals[row] = cost[after] + step_discount[after] * expected - afterstate_values[after]
    return core[:count], residuals, row_starts, columns, entries


@inlined
def _expected(
    starts: Ints, successors: Ints, probabilities: Floats, values: Floats, afterstate: Any
) -> float:
    expected = 0.0
    for entry in range(unsigned(starts[afterstate]), unsigned(starts[afterstate + unsigned(1)])):
        expected += probabilities[entry] * values[unsigned(successors[entry])]
    return expected
