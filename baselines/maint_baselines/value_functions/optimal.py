"""The optimum's values. Each solver leaves h, the afterstates' values up to a constant, so

Q(s, a) = price(s, a) + h(afterstate) + constant,    V(s) = min over feasible a of Q(s, a).
"""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from maint_baselines import flag
from maint_baselines.solution import TOLERANCE, Solution
from maint_baselines.solvers import METHOD, markov, solve_table
from maint_baselines.solvers.bellman import Bellman, chosen_afterstates
from maint_baselines.value_functions.base import ValueFunction
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import ABSENT, Dynamics, FiniteDynamics, Table, list_outcomes, table_from

_BATCH = 2**14  # decisions; so many stay in the processor's cache
_SOUND = 1e-6  # the relative error in Bellman's equation up to which values hold
_ROUGH = (
    "the oracle's values do not hold in every state, as where the long run depends on the "
    "start. So the extra costs are withheld, and the action is proven best only if the optimum "
    "reaches this state"
)


class OptimalValues(ValueFunction):
    @abstractmethod
    def best(self, observations: Array) -> Ints:
        """The actions of least value."""

    def of_states(self, observations: Array) -> Floats:
        rows = np.arange(len(observations))
        return self.of_decisions(observations, rows, self.best(observations))


class AfterstateValues(OptimalValues):
    """By the afterstates of the finite `process` that was solved, at a `cost` from reset."""

    def __init__(
        self,
        dynamics: Dynamics[Any],
        process: FiniteDynamics[Any],
        cost: float,
        flags: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(dynamics, flags)
        self.process, self.cost = process, cost

    @abstractmethod
    def later(self, afterstates: Ints) -> Floats:
        """(afterstates,) h."""

    @abstractmethod
    def solved_actions(self, states: Ints) -> Ints:
        """(states,) the best action where the solver has it, and else ABSENT."""

    def states(self, observations: Array) -> Ints:
        """(batch, columns) those of the process."""
        return self.process.view.recover(observations)

    def best(self, observations: Array) -> Ints:
        return self.dynamics.choices.unnumbered(self._best(self.states(observations)))

    def of_decisions(self, observations: Array, rows: Ints, actions: Ints) -> Floats:
        states = self.states(observations)
        # Where an episode has ended, the process has just one action.
        actions = self.dynamics.choices.numbered(actions) * ~self.process.ended(states)[rows]
        return self._totals(states, rows, actions) + self._constant

    def least_among(self, states: Ints, masks: Array) -> Ints:
        """(states,) the best of the actions that these masks allow."""
        rows, actions = np.nonzero(masks)
        totals = np.full(masks.shape, np.inf)
        totals[rows, actions] = self._totals(states, rows, actions)
        return np.where(np.isposinf(totals).all(axis=1), masks.argmax(1), totals.argmin(1))

    def _best(self, states: Ints) -> Ints:
        actions = self.solved_actions(states).astype(np.int64)
        if len(others := np.flatnonzero(actions == ABSENT)):
            actions[others] = self.least_among(states[others], self.process.mask(states[others]))
        return actions

    def _totals(self, states: Ints, rows: Ints, actions: Ints) -> Floats:
        """(decisions,) Q without its constant."""
        process, totals = self.process, np.empty(len(rows))
        for start in range(0, len(rows), _BATCH):
            batch = slice(start, start + _BATCH)
            decisions = states.take(rows[batch], axis=0), actions[batch]
            prices = np.einsum("ij->i", process.price(*decisions))
            totals[batch] = prices + self.later(process.act(*decisions))
        return totals

    @cached_property
    def _constant(self) -> float:
        process = self.process
        if process.episodic:
            return 0.0
        first = list_outcomes(process.chance, process.start()[None])
        totals = self._totals(first.states, np.arange(len(first.states)), self._best(first.states))
        return self.cost * (process.discount < 1) - float(first.probabilities @ totals)


class TableValues(AfterstateValues):
    """From the solution of a table."""

    def __init__(
        self,
        dynamics: Dynamics[Any],
        table: Table,
        solution: Solution,
        flags: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(dynamics, table.dynamics, solution.cost, flags)
        assert solution.afterstate_values is not None
        self._table, self._later = table, solution.afterstate_values
        self._actions, self._method = solution.actions, solution.method

    def later(self, afterstates: Ints) -> Floats:
        return self._later.take(self._table.afterstates.find(afterstates))

    def solved_actions(self, states: Ints) -> Ints:
        if self._actions is None:
            return np.full(len(states), ABSENT)
        numbers = self._table.states.find(states)
        return np.where(numbers == ABSENT, ABSENT, self._actions.take(numbers))

    def of_decisions(self, observations: Array, rows: Ints, actions: Ints) -> Floats:
        if flag.ROUGH_VALUES in self.flags:
            best = self._best(self.states(observations))
            return 1.0 * (self.dynamics.choices.numbered(actions) != best[rows])
        return super().of_decisions(observations, rows, actions)

    def covering(self, observations: Array) -> Self:
        """Where an action leads beyond the solved table, it is solved anew."""
        states = self.states(observations)
        if self._are_sound and self._has_all_after(states):
            return self
        return self.solved_on(table_from(self.process, states))

    def solved_on(self, table: Table) -> Self:
        method = self._method if table.dynamics.episodic else METHOD
        values = type(self)(self.dynamics, table, solve_table(table, method, TOLERANCE), self.flags)
        if not values._are_sound:
            values.flags[flag.ROUGH_VALUES] = _ROUGH
        return values

    def _has_all_after(self, states: Ints) -> bool:
        others = states[self._table.states.find(states) == ABSENT]
        if not len(others):
            return True
        rows, actions = np.nonzero(self.process.mask(others))
        return ABSENT not in self._table.afterstates.find(self.process.act(others[rows], actions))

    @cached_property
    def _are_sound(self) -> bool:
        """Whether they solve Bellman's equation with one rate. The bounds prove just the start."""
        table, later, bellman = self._table, self._later, Bellman(self._table)
        actions = np.zeros(len(table.states), np.int32)
        with np.errstate(invalid="ignore"):
            values, _ = bellman.improve(later, actions, 0.0)
            if _has_several_long_runs(bellman, actions if self._actions is None else self._actions):
                return False
            changes = table.running_cost + bellman.step_discount * (table.chance @ values) - later
            chosen = np.unique(table.targets)
            chosen = chosen[chosen != ABSENT]  # the start's own value need not be kept up
            weight = np.ones(len(changes)) if table.dynamics.episodic else bellman.weight
            rate = 0.0 if table.dynamics.episodic else np.median((changes / weight)[chosen])
            sizes = np.abs(later) + abs(self.cost) * weight
            noise = 1e-12 * np.abs(later[np.isfinite(later)]).max(initial=0)
            # An infinite value, whose change is no number, is that of an episode that cannot end.
            return not (np.abs(changes - rate * weight) > _SOUND * sizes + noise)[chosen].any()


def _has_several_long_runs(bellman: Bellman, actions: Ints) -> bool:
    """If so, Bellman's equation leaves each one's relative values free by a constant."""
    table = bellman.table
    if bellman.discounted or table.dynamics.episodic or not sparse.issparse(table.chance):
        return False
    core, _, choice = chosen_afterstates(bellman.follow(actions)[1])
    return len(markov.recurrent_classes(table.chance[core] @ choice)[1]) > 1
