"""Sampling one step of a kind of component, and writing what is then believed into the next states.

There is a way for each sort of belief, which `mover_of` chooses. Each has array code for a batch of
systems, and plain Python for one, where a call of NumPy would cost more than its work.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from maint_envs.base import Array, Floats, Ints, thin_product
from maint_envs.core import outcomes_at
from maint_envs.models.structure.component import HiddenComponent
from maint_envs.models.structure.view import Columns

_PER_ACTION = 2 ** (1 / 3)  # irrational, so that no other belief and action give the same sum
_CACHED = 2**14  # numbers that are copied at a time, so that they stay in the processor's cache
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplier for hashing


class Kind(NamedTuple):
    """The components of one table in the file."""

    part: HiddenComponent
    members: range


class Outcome(NamedTuple):
    """One step, as (members, systems) arrays. The probabilities are given what was seen before."""

    signals: Ints
    costs: Floats
    breaks: Floats  # the probability of failing in the step
    failing: Floats  # that of being failed after it


class Mover(ABC):
    """Steps the members of a kind, with their signals falling on given uniform points."""

    def __init__(self, kind: Kind, columns: Columns) -> None:
        self._part, self._columns = kind.part, columns
        self.own = slice(kind.members.start, kind.members.stop)
        self._entries = columns.of(kind.members)

    @abstractmethod
    def move(self, states: Floats, following: Floats, actions: Ints, points: Floats) -> Outcome:
        """`actions` and `points` are (members, systems)."""

    def move_one(
        self, component: int, state: Floats, following: Floats, action: int, point: float
    ) -> tuple[int, float, float, float]:
        """The same for one member in one system. `following` starts as zeros."""
        part, entries = self._part, self._columns.beliefs[component]
        case = int(state.item(entries.start)) * part.has_age * len(part.costs) + action
        ahead = state[entries].dot(part.linear[case])
        failing, *chances, cost, breaks = ahead[part.width - 1 :].tolist()
        signal = _outcome_at(chances, point)
        posterior = following[entries]
        np.multiply(ahead[: part.width], self._by_signal[action * len(chances) + signal], posterior)
        posterior /= chances[signal]
        if part.has_age:
            posterior[0] = part.older.item(case)
            following[self._columns.fingerprints.start + component] = part.fingerprints(posterior)
        return signal, cost, breaks, failing

    @cached_property
    def _by_signal(self) -> Floats:
        """(actions * signals, width) the likelihoods."""
        part = self._part
        return part.joined(np.array(0), part.likelihoods.swapaxes(1, 2).reshape(-1, part.levels))


def mover_of(kind: Kind, columns: Columns, levels_seen: bool) -> Mover:
    return (_Levels if levels_seen else _Ageing if kind.part.has_age else _Ageless)(kind, columns)


class _Ageless(Mover):
    """Such beliefs are short, so each of their entries is worked out for all systems at once."""

    def move(self, states: Floats, following: Floats, actions: Ints, points: Floats) -> Outcome:
        part, shape = self._part, actions.shape
        action_count, levels, signal_count = part.likelihoods.shape
        beliefs, posteriors = (
            rows.T[self._entries].reshape(shape[0], levels, -1).swapaxes(0, 1)
            for rows in (states, following)
        )
        # Each belief stands in the place of its action, so that one product serves all actions.
        is_taken = actions == np.arange(action_count)[:, None, None, None]
        spread = np.multiply(is_taken.astype(float), beliefs, order="C")
        matrix = part.linear.reshape(action_count * levels, -1)
        ahead = thin_product(matrix.T, spread.reshape(len(matrix), -1))
        signals = outcomes_at(ahead[levels:-2].T, points.ravel()).reshape(shape)
        joint = self._by_signal.T.take(actions * signal_count + signals, axis=1)
        ahead = ahead.reshape(-1, *shape)
        joint *= ahead[:levels]
        np.divide(joint, joint.sum(axis=0), out=posteriors)
        following.T[self._columns.fingerprints][self.own] = 0
        return Outcome(signals, ahead[-2], ahead[-1], ahead[levels - 1])


class _Ageing(Mover):
    """Such beliefs are long, and most have twins. Each is worked out once."""

    def move(self, states: Floats, following: Floats, actions: Ints, points: Floats) -> Outcome:
        part, (members, systems) = self._part, actions.shape
        fingerprints = states.T[self._columns.fingerprints][self.own]
        first, rows = distinct_numbers((fingerprints + _PER_ACTION * actions).ravel())
        member, system = np.divmod(first, systems)
        beliefs = states[:, self._entries].reshape(systems, members, -1)[system, member]
        taken = actions[member, system]
        ahead, signal_count = part.ahead(beliefs, taken), part.likelihoods.shape[2]
        chances = ahead[:, part.width : -2]
        amounts = ahead.T[[-2, -1, part.width - 1]].take(rows, axis=1)
        signals = outcomes_at(chances.T.take(rows, axis=1).T, points.ravel())

        first, later_rows = distinct_numbers(rows * signal_count + signals)
        sources, met = rows[first], signals[first]
        ahead = ahead.take(sources, axis=0)
        posteriors = self._by_signal.take(taken[sources] * signal_count + met, axis=0)
        posteriors *= ahead[:, : part.width]
        posteriors /= chances[sources, met][:, None]
        posteriors[:, 0] = ahead[:, 0]
        later_rows = later_rows.reshape(actions.shape)
        write_beliefs(following[:, self._entries], posteriors, later_rows.T)
        fingerprints = part.fingerprints(posteriors).take(later_rows)
        following.T[self._columns.fingerprints][self.own] = fingerprints
        return Outcome(signals.reshape(actions.shape), *amounts.reshape(3, *actions.shape))


class _Levels(Mover):
    """Where levels are seen, the last signal is the level. `following` starts as zeros."""

    def move(self, states: Floats, following: Floats, actions: Ints, points: Floats) -> Outcome:
        part, entries = self._part, self._entries
        in_state = np.arange(entries.start, entries.stop, part.width)[:, None]
        firsts = in_state + np.arange(len(states)) * states.shape[1]
        ages = states.take(firsts).astype(np.intp) if part.has_age else 0
        levels = states.T[self._columns.signals][self.own].astype(np.intp)
        targets, chances, amounts = self._targets
        rows = (ages * len(part.costs) + actions) * part.levels + levels
        outcomes = outcomes_at(chances.take(rows.ravel(), axis=0), points.ravel())
        signals = targets.take(rows * targets.shape[1] + outcomes.reshape(rows.shape))
        following.put(firsts + part.has_age + signals, 1)
        if part.has_age:
            following.put(firsts, part.older[ages, actions])
        return Outcome(signals, *amounts.take(rows, axis=1))

    def move_one(
        self, component: int, state: Floats, following: Floats, action: int, point: float
    ) -> tuple[int, float, float, float]:
        part, first = self._part, self._columns.beliefs[component].start
        case = int(state.item(first)) * part.has_age * len(part.costs) + action
        row = case * part.levels + int(state.item(self._columns.signals.start + component))
        targets, chances, amounts = self._targets
        signal = targets.item(row, _outcome_at(chances[row].tolist(), point))
        following[first + part.has_age + signal] = 1
        if part.has_age:
            following[first] = part.older.item(case)
        return signal, amounts.item(0, row), amounts.item(1, row), amounts.item(2, row)

    @cached_property
    def _targets(self) -> tuple[Ints, Floats, Floats]:
        """By age, action and level: the next levels that are possible, their chances, and (3, ...)
        the rest of the outcome."""
        part = self._part
        moves = part.moves.reshape(-1, part.levels)
        widest = np.count_nonzero(moves, axis=1).max()
        targets = np.argsort(moves == 0, axis=1, kind="stable")[:, :widest].copy()
        amounts = np.array(np.broadcast_arrays(part.costs, part.breaks, part.moves[..., -1]))
        return targets, np.take_along_axis(moves, targets, axis=1), amounts.reshape(3, -1)


def write_beliefs(entries: Floats, beliefs: Floats, rows: Ints) -> None:
    """Put the beliefs of these (systems, components) rows side by side."""
    systems = max(_CACHED // entries.shape[1], 1)
    for first in range(0, len(rows), systems):
        batch = slice(first, first + systems)
        entries[batch] = beliefs.take(rows[batch], axis=0).reshape(-1, entries.shape[1])


def _outcome_at(weights: list[float], point: float) -> int:
    """As `outcomes_at`, for one row."""
    sums = list(accumulate(weights))
    return bisect_right(sums, point * sums[-1])


def distinct_numbers(numbers: Array) -> tuple[Ints, Ints]:
    """As `distinct_rows` for 8-byte numbers, by hashing: quicker, but it may keep a few twice."""
    bits, own = (4 * len(numbers)).bit_length(), np.arange(len(numbers))
    slots = (numbers.view(np.uint64) * _SCRAMBLE >> np.uint64(64 - bits)).view(np.int64)
    table = np.empty(2**bits, np.intp)
    table[slots] = own
    twins = table.take(slots)
    twins = np.where(numbers.take(twins) == numbers, twins, own)
    first = np.flatnonzero(twins == own)
    own[first] = np.arange(len(first))
    return first, own.take(twins)
