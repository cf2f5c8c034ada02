"""Gauss-Seidel sweeps of the equation in `bellman`, from the last afterstate to the first.

Enumeration is breadth first, so this runs from old systems to new ones, and one sweep carries a
change through a whole life. Nothing here proves anything: `Bellman.backup` checks the result.

An outcome is an entry of the table's `chance`. In the kernels, `starts` is (afterstates + 1,) and
gives each afterstate's range of outcomes. `states`, `successors`, `probabilities` and `actions` are
(outcomes,); `decay`, `cost` and `afterstate_values` are (afterstates,). See also `kernels`.
"""

from typing import Any

import numpy as np
from scipy import sparse

from maint_baselines.solvers import markov
from maint_baselines.solvers.bellman import Bellman
from maint_baselines.solvers.jit import inlined, kernel, unsigned
from maint_baselines.solvers.kernels import least, look_ahead
from maint_envs.base import Advance, Floats, Ints

_ITERATIONS = 40
_OUTCOMES_PER_STATE = 3  # a sweep decides once per outcome, which beyond this costs too much


class Sweeper:
    """A trial h and rate, and a policy as the afterstate that follows each outcome."""

    def __init__(self, bellman: Bellman) -> None:
        self._bellman, chance = bellman, bellman.table.chance
        self.afterstate_values: Floats = np.zeros(chance.shape[0])
        self.rate = 0.0
        self._cost = np.empty(chance.shape[0])
        action_type = np.min_scalar_type(bellman.table.prices.shape[1])
        self._actions = np.zeros(chance.nnz, action_type)
        self._successors = np.empty(chance.nnz, np.int32)
        self._moves = chance.indptr, self._successors, chance.data, bellman.decay

    def improve(self, margin: float) -> tuple[float, float]:
        """One greedy sweep. Returns the share of decisions switched, and h's largest change."""
        bellman, table = self._bellman, self._bellman.table
        self._cost[:] = table.running_cost - self.rate * bellman.weight
        policy = self._actions, self._cost, self.afterstate_values
        switches, change = _improve(
            *bellman.decisions, table.chance.indices, *self._moves, *policy, margin
        )
        return switches / len(self._actions), change

    def evaluate(self, tolerance: float, sweeps: int) -> None:
        """Solve for what a new system reaches under the policy, then sweep over the rest."""
        weight = self._bellman.weight
        core, *arrays = _reached(*self._moves)
        moves = sparse.csr_array(tuple(arrays), shape=(len(core), len(core)))
        cost = self._cost[core] + self.rate * weight[core]
        # Shifted so that the first value is tied to the rate, as in `relative_costs`.
        self.afterstate_values += self.rate * weight[core].mean() - self.afterstate_values[0]
        guess = self.afterstate_values[core]
        core_values, rate = markov.relative_costs(moves, cost, weight[core], guess, tolerance)
        self.afterstate_values[core] = core_values
        self._cost -= (rate - self.rate) * weight
        self.rate = rate
        negligible = tolerance * np.abs(cost).max()
        for _ in range(sweeps):
            change = _follow(*self._moves, self._cost, self.afterstate_values)
            if change <= negligible:
                break


def head_start(bellman: Bellman, tolerance: float, advance: Advance) -> Floats:
    """(afterstates,) an h that is usually optimal, by policy iteration with rough evaluations."""
    table = bellman.table
    max_outcomes = _OUTCOMES_PER_STATE * len(table.states)
    if not sparse.issparse(table.chance) or table.chance.nnz > max_outcomes:
        return np.zeros(len(table.afterstates))
    sweeper = Sweeper(bellman)
    accuracy, finest = 1.0, max(tolerance / 1000, markov.EXACT)
    for _ in range(_ITERATIONS):
        switched, change = sweeper.improve(bellman.margin(sweeper.afterstate_values))
        advance(1)
        settled = change <= tolerance / 4 * abs(sweeper.rate) * bellman.weight.min()
        if settled or (not switched and accuracy == finest):
            break
        accuracy = max(finest, min(accuracy, 1e-2 * switched**2))
        try:
            sweeper.evaluate(accuracy, sweeps=3 if switched > 0.01 else 30)
        except markov.SeveralClassesError:
            break
    return sweeper.afterstate_values


@kernel
def _improve(
    price_row: Ints,
    prices: Floats,
    target_row: Ints,
    targets: Ints,
    states: Ints,
    starts: Ints,
    successors: Ints,
    probabilities: Floats,
    decay: Floats,
    actions: Ints,
    cost: Floats,
    afterstate_values: Floats,
    margin: float,
) -> tuple[int, float]:
    """One greedy sweep; returns the switches and the largest change.

    It also adds the expected price of the next decision to `cost`.
    """
    ahead = np.empty(prices.shape[1])
    switches, change = 0, 0.0
    for backward in range(len(afterstate_values)):
        afterstate = unsigned(len(afterstate_values) - 1 - backward)
        loaded_row, expected, paid = -1, 0.0, 0.0
        for entry in _outcomes(starts, afterstate):
            state = unsigned(states[entry])
            if target_row[state] != loaded_row:
                loaded_row = target_row[state]
                look_ahead(targets, loaded_row, afterstate_values, ahead)
            row, current = unsigned(price_row[state]), unsigned(actions[entry])
            best, value = least(prices, row, ahead)
            switch = prices[row, current] + ahead[current] > value + margin
            # Arithmetic, because a branch here would often be mispredicted.
            action = unsigned(actions[entry] + switch * (best - actions[entry]))
            switches += switch
            actions[entry] = action
            successors[entry] = targets[unsigned(loaded_row), action]
            expected += probabilities[entry] * value
            paid += probabilities[entry] * prices[row, action]
        value = cost[afterstate] + decay[afterstate] * expected
        change = max(change, abs(value - afterstate_values[afterstate]))
        afterstate_values[afterstate] = value
        cost[afterstate] += decay[afterstate] * paid
    return switches, change


@kernel
def _follow(
    starts: Ints,
    successors: Ints,
    probabilities: Floats,
    decay: Floats,
    cost: Floats,
    afterstate_values: Floats,
) -> float:
    """One sweep under the policy; returns the largest change."""
    change = 0.0
    for backward in range(len(afterstate_values)):
        afterstate = unsigned(len(afterstate_values) - 1 - backward)
        expected = 0.0
        for entry in _outcomes(starts, afterstate):
            expected += probabilities[entry] * afterstate_values[unsigned(successors[entry])]
        value = cost[afterstate] + decay[afterstate] * expected
        change = max(change, abs(value - afterstate_values[afterstate]))
        afterstate_values[afterstate] = value
    return change


@kernel
def _reached(
    starts: Ints, successors: Ints, probabilities: Floats, decay: Floats
) -> tuple[Ints, Floats, Ints, Ints]:
    """The afterstates that the first leads to, and the discounted chain on them as CSR arrays."""
    reached = np.zeros(len(decay), np.bool_)
    queue = np.zeros(len(decay) + 1, np.uint32)
    reached[0] = True
    expanded, count, size = 0, 1, 0
    while expanded < count:
        for entry in _outcomes(starts, queue[expanded]):
            queue[count] = successor = unsigned(successors[entry])
            count += not reached[successor]  # else the next one overwrites it
            reached[successor] = True
            size += 1
        expanded += 1

    core = np.flatnonzero(reached)
    position = np.empty(len(decay), np.int32)
    position[core] = np.arange(count)
    entries, columns = np.empty(size), np.empty(size, np.int32)
    row_starts = np.zeros(count + 1, np.int32)
    size = 0
    for row, afterstate in enumerate(core):
        for entry in _outcomes(starts, afterstate):
            entries[size] = decay[afterstate] * probabilities[entry]
            columns[size] = position[unsigned(successors[entry])]
            size += 1
        row_starts[row + 1] = size
    return core, entries, columns, row_starts


@inlined
def _outcomes(starts: Ints, afterstate: Any) -> range:
    return range(unsigned(starts[unsigned(afterstate)]), unsigned(starts[unsigned(afterstate + 1)]))
