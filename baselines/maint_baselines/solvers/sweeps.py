"""Gauss-Seidel sweeps of the equation in `bellman`, from the last state to the first.

Enumeration is breadth first, so this runs from old systems to new ones, and one sweep carries a
change through a whole life. Nothing here proves anything: `Bellman.backup` checks the result.

An afterstate's *owner* is the first row of `targets` that has it. A sweep renews the afterstate's
value just before it gets there, when most of its successors have been renewed. In the kernels,
`step_discount`, `cost`, `owners` and `afterstate_values` are (afterstates,), and the other arrays
are as in `kernels`.
"""

import numpy as np
from scipy import sparse

from maint_baselines.solvers import markov, plain_sweeps
from maint_baselines.solvers.bellman import Bellman
from maint_baselines.solvers.iterative import Csr, Effort
from maint_baselines.solvers.jit import kernel, unsigned
from maint_baselines.solvers.kernels import cheapest, expected
from maint_envs.base import Advance, Floats, Ints
from maint_envs.core import searched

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
        self._chance = Csr.of(table.chance)
        self._owners = np.full(len(table.afterstates) + 1, _NOBODY, np.int32)  # and one for ABSENT
        _find_owners(table.target_row, table.targets, self._owners)
        self._is_shared = np.count_nonzero(table.targets >= 0) >= len(table.afterstates)
        self._cost = table.running_cost
        self._sweeps = 1

    def improve(self, margin: float) -> tuple[float, float]:
        """One greedy sweep. Returns the share of decisions switched, and V's largest change."""
        bellman = self._bellman
        process = bellman.decisions, self._chance, bellman.step_discount, self._cost
        trial = self._actions, self._values, self.afterstate_values
        switches, change = _improve(*process, self._owners, *trial, margin)
        return switches / len(self._actions), change

    def evaluate(self, tolerance: float) -> None:
        """Correct h and the rate toward the policy's own, on the afterstates that it chooses."""
        bellman, values = self._bellman, self.afterstate_values
        price, target = bellman.follow(self._actions)
        core, residual, moves = _chain(
            self._chance, bellman.step_discount, self._cost, price, target, values
        )
        weight = bellman.weight.take(core)
        leak = weight if bellman.discounted else np.zeros(len(core))
        effort = Effort(_KRYLOV_STEPS, _RESTARTS, self._sweeps)
        correction, rate, converged = markov.rough_relative_costs(
            moves, leak, residual, weight, tolerance, effort
        )
        if not converged:  # values must travel further than the sweeps carry them between restarts
            self._sweeps = min(2 * self._sweeps, _MOST_SWEEPS)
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
    if not plain_sweeps.are_suited(table):
        return _settled(bellman, tolerance, advance)
    afterstate_values = plain_sweeps.settled(bellman, tolerance, advance)
    if afterstate_values is None:  # unlike those, the sweeps here need the best order
        ordered, afterstate_values = searched(table), np.zeros(len(table.afterstates))
        places = table.afterstates.find(ordered.afterstates[:])
        afterstate_values[places] = _settled(Bellman(ordered), tolerance, advance)
    return afterstate_values


def _settled(bellman: Bellman, tolerance: float, advance: Advance) -> Floats:
    sweeper = Sweeper(bellman)
    settled_changes: list[float] = []
    roughness, last_change = 0.1, np.inf  # the largest relative residual that an evaluation leaves
    for iteration in range(_ITERATIONS):
        margin = bellman.margin(sweeper.afterstate_values)
        switched, change = sweeper.improve(margin)
        advance(1)
        cost = sweeper.rate + bellman.discounted * sweeper.afterstate_values[0]
        if change <= bellman.negligible(cost, tolerance, sweeper.afterstate_values):
            break
        settled_changes = [] if switched else [*settled_changes[-_PATIENCE:], change]
        if len(settled_changes) > _PATIENCE and change > settled_changes[0] / 2:
            break
        if iteration > 1 and change > last_change:  # rough values can make the policies cycle
            roughness /= 4
        last_change = change
        sweeper.evaluate(max(min(roughness, switched), 1e-4))
    if not np.isfinite(sweeper.afterstate_values).all():
        return np.zeros_like(sweeper.afterstate_values)
    return sweeper.afterstate_values


@kernel
def _find_owners(target_row: Ints, targets: Ints, owners: Ints) -> None:
    for state in range(len(target_row) - 1, -1, -1):
        if state == 0 or target_row[state] != target_row[state - 1]:
            for action in range(targets.shape[1]):
                owners[targets[target_row[state], action]] = target_row[state]


@kernel
def _improve(
    decisions: tuple[Ints, Floats, Ints, Ints],
    chance: Csr,
    step_discount: Floats,
    cost: Floats,
    owners: Ints,
    actions: Ints,
    values: Floats,
    afterstate_values: Floats,
    margin: float,
) -> tuple[int, float]:
    """One greedy sweep; returns the switches and the largest change."""
    price_row, prices, target_row, targets = decisions
    starts, successors, probabilities = chance
    target_values = np.empty(prices.shape[1])
    switches, change, loaded_row = 0, 0.0, -1
    for backward in range(len(values)):
        state = unsigned(len(values) - 1 - backward)
        if target_row[state] != loaded_row:
            loaded_row = target_row[state]
            for action in range(len(target_values)):
                target = targets[unsigned(loaded_row), action]
                if target < 0:
                    target_values[action] = np.inf
                    continue
                afterstate = unsigned(target)
                if owners[afterstate] == loaded_row:
                    later = expected(starts, successors, probabilities, values, afterstate)
                    backed_up = cost[afterstate] + step_discount[afterstate] * later
                    afterstate_values[afterstate] = backed_up
                target_values[action] = afterstate_values[afterstate]
        row, current = unsigned(price_row[state]), actions[state]
        best, value = cheapest(prices, row, target_values)
        current_value = prices[row, unsigned(current)] + target_values[unsigned(current)]
        switch = current_value > value + margin
        actions[state] += switch * (best - current)  # without a branch
        switches += switch
        change = max(change, abs(value - values[state]))
        values[state] = value
    if owners[0] == _NOBODY:
        later = expected(starts, successors, probabilities, values, unsigned(0))
        afterstate_values[0] = cost[0] + step_discount[0] * later
    return switches, change


@kernel
def _chain(
    chance: Csr,
    step_discount: Floats,
    cost: Floats,
    price: Floats,
    target: Ints,
    afterstate_values: Floats,
) -> tuple[Ints, Floats, Csr]:
    """The afterstates that a policy chooses, their residuals, and its discounted chain on them.

    `price` and `target` are (states,).
    """
    starts, successors, probabilities = chance
    afterstates = len(step_discount)
    position = np.zeros(afterstates, np.int32)  # first 1 where chosen, then the place in the core
    for state in range(len(target)):
        position[unsigned(target[state])] = 1
    core, count, size = np.empty(afterstates, np.int32), 0, 0
    for afterstate in range(afterstates):
        is_chosen = position[afterstate]
        core[count] = afterstate  # unless it is chosen, the next one overwrites it
        position[afterstate] = count
        count += is_chosen
        size += is_chosen * (starts[afterstate + 1] - starts[afterstate])

    entries, columns = np.empty(size), np.empty(size, np.int32)
    row_starts, residuals = np.empty(count + 1, np.int32), np.empty(count)
    size = row_starts[0] = 0
    for row in range(count):
        afterstate, later = unsigned(core[row]), 0.0
        first, last = starts[afterstate], starts[afterstate + unsigned(1)]
        for entry in range(unsigned(first), unsigned(last)):
            state = unsigned(successors[entry])
            following = unsigned(target[state])
            later += probabilities[entry] * (price[state] + afterstate_values[following])
            entries[size] = step_discount[afterstate] * probabilities[entry]
            columns[size] = position[following]
            size += 1
        row_starts[row + 1] = size
        backed_up = cost[afterstate] + step_discount[afterstate] * later
        residuals[row] = backed_up - afterstate_values[afterstate]
    return core[:count], residuals, Csr(row_starts, columns, entries)
