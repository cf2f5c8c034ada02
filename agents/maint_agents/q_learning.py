"""Tabular Q-learning on observations, with masks, durations and a learnt cost rate.

    Q(s, a) <- cost - rate * weight + decay * min over feasible b of Q(s', b)

The rate follows the errors (differential Q-learning; Wan, Naik and Sutton 2021). Without it the
values grow without bound under the average criterion, and settle slowly under a mild discount.
"""

from pathlib import Path

import numpy as np

from maint_agents.agent import Agent, Settings, Trained, Watcher, one_choice
from maint_agents.experience import Experience, fading, load_arrays, save_arrays
from maint_envs import Problem, TooLargeError, limits
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import ABSENT, FiniteDynamics, Growing, Index
from maint_envs.files import Fraction, Positive

_UNTRIED = 1e300
_RATE_STEP = 0.01
_CELL_BYTES = 40  # a value and a count, with room for them to be copied as they grow


class QSettings(Settings):
    patience: Positive
    first_epsilon: Positive
    last_epsilon: Positive
    learning_rate: Fraction


class QPolicy(Trained):
    """The best of the feasible actions that were tried; if none was, the first feasible one."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._known = Index((2**31 - 1, 2**31 - 1))
        self._values = Growing(np.zeros((0, len(problem.action_names))))
        width = len(problem.observation_names)
        # PCG64's raw stream is fixed across NumPy versions, so stored tables stay readable.
        self._mixer = np.random.PCG64(0).random_raw(width) | np.uint64(1)

    @property
    def values(self) -> Floats:
        return self._values.rows

    def __call__(self, observations: Array, masks: Array) -> Ints:
        numbers, values = self._known.find(self._hash(observations)), np.full(masks.shape, _UNTRIED)
        values[numbers != ABSENT] = self.values[numbers[numbers != ABSENT]]
        return np.where(masks, values, np.inf).argmin(axis=1)

    def meet(self, observations: Array) -> Ints:
        """The observations' rows in `values`; new ones have no action tried."""
        numbers = self._known.add(self._hash(observations))
        new = len(self._known) - len(self.values)
        self._values.extend(np.full((new, self.values.shape[1]), _UNTRIED))
        return numbers

    def write(self, folder: Path) -> None:
        save_arrays(folder, self.problem, {"hashes": self._known[:], "values": self.values})

    def restore(self, hashes: Ints, values: Floats) -> None:
        self._values = Growing(values[np.argsort(self._known.add(hashes))])

    def _hash(self, observations: Array) -> Ints:
        bits = np.asarray(observations, np.float32).view(np.uint32).astype(np.uint64)
        mixed = (bits ^ bits >> np.uint64(16)) @ self._mixer
        return (mixed.view(np.uint32).reshape(-1, 2) % (2**31 - 1)).astype(np.int64)


class QLearning(Agent[QSettings]):
    schema = QSettings

    def misfit(self, problem: Problem) -> str | None:
        finite = isinstance(problem.dynamics, FiniteDynamics)
        return one_choice(problem) or (
            None if finite else "a table needs finitely many observations"
        )

    def train(self, problem: Problem, settings: QSettings, seed: int, watch: Watcher) -> Trained:
        policy, seen = QPolicy(problem), Experience(problem, settings.envs, seed)
        rng, width = np.random.default_rng([seed, 1]), len(problem.action_names)
        visits, rate, most = Growing(np.zeros(0)), 0.0, limits.memory() / _CELL_BYTES

        def look() -> tuple[Ints, Floats]:
            states = policy.meet(seen.observations)
            if policy.values.size > most:
                raise TooLargeError("q-learning's table outgrows the memory; choose another agent")
            visits.extend(np.zeros(policy.values.size - len(visits.rows)))
            return states, np.where(seen.masks, policy.values[states], np.inf)

        watch(0, policy)
        states, values = look()
        for taken in range(0, settings.steps, settings.envs):
            actions, done = values.argmin(axis=1), taken / settings.steps
            epsilon = fading(settings.first_epsilon, settings.last_epsilon, done)
            untried = values == _UNTRIED
            roaming = (rng.random(len(actions)) < epsilon) | untried.any(axis=1)
            urge = seen.masks[roaming] + untried[roaming]
            actions[roaming] = (rng.random(urge.shape) + urge).argmax(axis=1)
            cost, weight, decay, real = seen.step(actions)
            cells = states * width + actions
            states, values = look()

            table = policy.values.reshape(-1)
            ahead, before = values.min(axis=1), table[cells]
            # In an episode, a guess of zero for the untried would lure the agent ever deeper.
            learnt = real & ((ahead < _UNTRIED) | (decay == 0) | (weight > 0))
            table[cells[learnt & (before == _UNTRIED)]] = 0
            ahead[ahead == _UNTRIED] = 0
            errors = (cost - rate * weight + decay * ahead - table[cells])[learnt]
            cells, which, counts = np.unique(cells[learnt], return_inverse=True, return_counts=True)
            visits.rows[cells] += counts
            # Copies in one state share one update, as large as theirs would be in turn.
            size = settings.patience / (settings.patience + visits.rows[cells] - 1)
            size = 1 - (1 - settings.learning_rate * size) ** counts
            table[cells] += size * np.bincount(which, errors, len(cells)) / counts
            if weight.any():
                rate += _RATE_STEP * (1 - done) * errors.sum() / weight.sum()
            watch(taken + settings.envs, policy)
        return policy

    def load(self, file: Path, problem: Problem) -> Trained:
        policy = QPolicy(problem)
        policy.restore(**load_arrays(file, problem))
        return policy
