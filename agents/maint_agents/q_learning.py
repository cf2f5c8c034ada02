"""Tabular Q-learning on observations, with masks, durations and a learnt cost rate.

    Q(s, a) <- cost - rate * weight + step_discount * min over feasible b of Q(s', b)

The rate follows the errors (differential Q-learning; Wan, Naik and Sutton 2021). Without it the
values grow without bound under the average criterion, and settle slowly under a mild discount.
"""

from pathlib import Path
from typing import Self

import numpy as np

from maint_agents.agent import (
    Agent,
    Settings,
    Trained,
    Watcher,
    needs_discrete_actions,
    watched_updates,
)
from maint_agents.experience import Experience, Sample
from maint_agents.scales import Scale
from maint_agents.storage import save_arrays
from maint_envs import InputError, Problem, TooLargeError, limits
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import ABSENT, FiniteDynamics, Growing, Index
from maint_envs.files import Fraction, Positive

_UNTRIED = 1e300  # the value of an action that was never taken; a masked one's is infinite
_RATE_STEP = 0.01
_HASH_RANGE = 2**31 - 1  # of each of a hash's two halves
_CELL_BYTES = 40  # a value and a count, with room for them to be copied as they grow


class QSettings(Settings):
    patience: Positive
    first_epsilon: Positive
    last_epsilon: Positive
    learning_rate: Fraction


class QPolicy(Trained):
    """The best of the feasible actions that were tried; if none was, the first feasible one."""

    def __init__(self, problem: Problem, learnt_on: Scale | None = None) -> None:
        super().__init__(problem, learnt_on)
        self._hashes = Index((_HASH_RANGE, _HASH_RANGE))
        self._values = Growing(np.zeros((0, len(problem.action_names))))
        width = self.learnt_on.width(problem)
        # PCG64's raw stream is fixed across NumPy versions, so stored tables stay readable.
        self._mixer = np.random.PCG64(0).random_raw(width) | np.uint64(1)

    def _set_problem(self, problem: Problem) -> None:
        self.problem, self._convert = problem, self.learnt_on.converter(problem, same_steps=True)
        if problem.dynamics.view.steps is None and self._convert is not np.asarray:
            raise InputError("a table knows only the values that it met; this problem has others")

    @property
    def values(self) -> Floats:
        """(observations met, actions) Q."""
        return self._values.rows

    def __call__(self, observations: Array, masks: Array) -> Ints:
        rows = self._hashes.find(self._hash(self._convert(observations).clip(0, 1)))
        in_table = rows != ABSENT
        values = np.full(masks.shape, _UNTRIED)
        values[in_table] = self.values[rows[in_table]]
        return np.where(masks, values, np.inf).argmin(axis=1)

    def meet(self, observations: Array) -> Ints:
        """(batch,) the observations' rows in `values`; new ones have no action tried."""
        rows = self._hashes.add(self._hash(observations))
        new_rows = len(self._hashes) - len(self.values)
        self._values.extend(np.full((new_rows, self.values.shape[1]), _UNTRIED))
        return rows

    def write(self, folder: Path) -> None:
        save_arrays(folder, self, {"hashes": self._hashes[:], "values": self.values})

    @classmethod
    def from_arrays(cls, problem: Problem, learnt_on: Scale, hashes: Ints, values: Floats) -> Self:
        """A stored table: (observations, 2) hashes and (observations, actions) values."""
        policy = cls(problem, learnt_on)
        policy._values = Growing(values[np.argsort(policy._hashes.add(hashes))])
        return policy

    def _hash(self, observations: Array) -> Ints:
        """(batch, 2) the halves of a 64-bit hash of each of the (batch, entries) observations."""
        bits = np.asarray(observations, np.float32).view(np.uint32).astype(np.uint64)
        folded = bits ^ (bits >> np.uint64(16))
        halves = (folded @ self._mixer).view(np.uint32).reshape(-1, 2)
        return (halves % _HASH_RANGE).astype(np.int64)


def train(problem: Problem, settings: QSettings, seed: int, watch: Watcher) -> Trained:
    learner = _Learner(problem, settings, seed)
    states, values = learner.look_up()
    for progress in watched_updates(settings.steps, settings.envs, learner.policy, watch):
        actions = learner.explore(values, progress)
        sample = learner.experience.step(actions)
        next_states, values = learner.look_up()
        learner.update(states, actions, sample, values.min(axis=1), progress)
        states = next_states
    return learner.policy


def misfit(problem: Problem) -> str | None:
    if reason := needs_discrete_actions(problem):
        return reason
    if not isinstance(problem.dynamics, FiniteDynamics):
        return "a table needs finitely many observations"
    return None


AGENT = Agent(QSettings, train, misfit)


class _Learner:
    """The table as it is learnt. `progress` is the share of training that is done."""

    def __init__(self, problem: Problem, settings: QSettings, seed: int) -> None:
        self.policy = QPolicy(problem)
        self.experience = Experience(problem, settings.envs, seed)
        self._settings = settings
        self._rng = np.random.default_rng([seed, 1])
        self._visits = Growing(np.zeros(0))  # of each cell of the flattened table
        self._rate = 0.0
        self._max_cells = limits.memory() / _CELL_BYTES

    def look_up(self) -> tuple[Ints, Floats]:
        """The (copies,) current rows of the table, and their masked (copies, actions) values."""
        states = self.policy.meet(self.experience.observations)
        table = self.policy.values
        if table.size > self._max_cells:
            raise TooLargeError("q-learning's table outgrows the memory; choose another agent")
        self._visits.extend(np.zeros(table.size - len(self._visits.rows)))
        return states, np.where(self.experience.masks, table[states], np.inf)

    def explore(self, values: Floats, progress: float) -> Ints:
        """(copies,) epsilon-greedy actions by the (copies, actions) values, untried ones first."""
        first, last = self._settings.first_epsilon, self._settings.last_epsilon
        epsilon = first * (last / first) ** progress
        actions = values.argmin(axis=1)
        untried = values == _UNTRIED
        exploring = (self._rng.random(len(actions)) < epsilon) | untried.any(axis=1)
        priority = self.experience.masks[exploring] + untried[exploring]
        tie_breaks = self._rng.random(priority.shape)
        actions[exploring] = (tie_breaks + priority).argmax(axis=1)
        return actions

    def update(
        self, states: Ints, actions: Ints, sample: Sample, next_values: Floats, progress: float
    ) -> None:
        """Learn from one step of each copy. All arrays are (copies,)."""
        cost, weight, step_discount, real, _ = sample
        table = self.policy.values.reshape(-1)
        cells = states * self.policy.values.shape[1] + actions

        # In an episode, a guess of zero for the untried would lure the agent ever deeper.
        next_tried = next_values < _UNTRIED
        usable = real & (next_tried | (step_discount == 0) | self.experience.may_not_end)
        first_tries = usable & (table[cells] == _UNTRIED)
        table[cells[first_tries]] = 0
        next_values = np.where(next_values == _UNTRIED, 0, next_values)
        targets = cost - self._rate * weight + step_discount * next_values
        errors = (targets - table[cells])[usable]

        self._correct(table, cells[usable], errors)
        if weight.any():
            self._rate += _RATE_STEP * (1 - progress) * errors.sum() / weight.sum()

    def _correct(self, table: Floats, cells: Ints, errors: Floats) -> None:
        """Move the (samples,) cells of the flattened table by a share of their errors."""
        settings, visits = self._settings, self._visits.rows
        distinct, cell_of_sample, counts = np.unique(cells, return_inverse=True, return_counts=True)
        visits[distinct] += counts
        slowing = settings.patience / (settings.patience + visits[distinct] - 1)
        # Copies in one state share one update, as large as theirs would be in turn.
        step_size = 1 - (1 - settings.learning_rate * slowing) ** counts
        summed_errors = np.bincount(cell_of_sample, errors, len(distinct))
        table[distinct] += step_size * summed_errors / counts
