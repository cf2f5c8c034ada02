"""All the ages that a system can have, laid out so that no table of decisions is needed.

A *node* gives each component an age, where 0 means that it has just been replaced. There is one for
every afterstate, for the ages of every state, and for those with any of their components at 0.
Nodes are numbered with the last *axis* fastest; the axes are the components, the longest-lived
last. Nodes that differ only on the last axis make a *row*.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from maint_envs import TooLargeError
from maint_envs.base import Bools, Floats, Ints
from maint_envs.blocks import sample_within
from maint_envs.models.replacement import ReplacementDynamics

_BATCH = 2**14  # rows
# Fitted to the peaks in docs/performance.md. The latter is for each afterstate, though only those
# that a policy reaches take any.
_NODE_BYTES, _CORE_BYTES = 42, 130


class Rows(NamedTuple):
    """The arrays are (rows,), or (rows, axes before the last).

    Attributes:
        starts: (rows + 1,) each row's first node.
        afterstates: how many of its nodes, from the first on, meet the reliability threshold.
        older: if there are any, the row that they are in after an interval.
        renewed: the row in which that axis is at 0.
        odds: of that axis's failure in the next interval.
        replaced: the axes that are at 0, as a bit pattern of components.
    """

    starts: Ints
    afterstates: Ints
    older: Ints
    renewed: Ints
    odds: Floats
    replaced: Ints


def suits(dynamics: ReplacementDynamics) -> bool:
    """Whether a system that is reliable enough stays so if any part is younger.

    Then the afterstates that can be reached follow from their ages alone. Where an age stops
    counting, that also needs every set of components to be a portfolio.
    """
    odds = dynamics.odds_by_age
    if not all((by_age[1:] >= by_age[:-1]).all() for by_age in odds):
        return False
    new = sum(by_age[0] for by_age in odds)
    lasting = [by_age for by_age in odds if new - by_age[0] + by_age[-1] <= dynamics.greatest_odds]
    has_all_sets = len(dynamics.portfolios) == 2 ** len(odds)
    return not lasting or (has_all_sets and all(by_age[-2] > 0 for by_age in lasting))


def estimated_bytes(dynamics: ReplacementDynamics, afterstates: float) -> float:
    """What the lattice and its solution take, from a sample of the nodes."""
    ages, counts = sample_within(
        list(map(_an_interval_ago, dynamics.odds_by_age)), dynamics.greatest_odds
    )
    axes, longest = ages.shape[1], np.argsort(dynamics.afterstate_sizes, kind="stable")[-1]
    rows = counts @ (ages[:, longest] == 0)
    return float(_NODE_BYTES * counts.sum() + (30 + 20 * axes) * rows + _CORE_BYTES * afterstates)


def _an_interval_ago(odds: Floats) -> Floats:
    """By a node's age, the odds that its afterstate had."""
    return np.r_[odds[0], odds[:-1]]


class Lattice:
    """The nodes of a problem that it `suits`.

    Attributes:
        components: (axes,) the component on each axis.
        odds: for each axis, by age.
    """

    def __init__(self, dynamics: ReplacementDynamics) -> None:
        self.dynamics = dynamics
        self.components = np.argsort(dynamics.afterstate_sizes, kind="stable")
        self.odds = [dynamics.odds_by_age[component] for component in self.components]
        self._firsts: list[Ints] = []  # for each axis, where each choice of earlier ages goes on
        self.ages = self._branch()
        self.rows = self._link()
        self.size = int(self.rows.starts[-1])

    def find(self, ages: Ints) -> Ints:
        """(nodes,) for (nodes, components) ages, all of which must be nodes."""
        return self._descend(ages[:, self.components])

    def holds(self, ages: Ints) -> Bools:
        """(rows,) whether each of these (rows, components) ages is a node."""
        place, inside = np.zeros(len(ages), np.int64), np.ones(len(ages), bool)
        for firsts, age in zip(self._firsts, ages.T[self.components], strict=True):
            inside &= (age >= 0) & (age < firsts[place + 1] - firsts[place])
            place = firsts[place] + age * inside
        return inside

    def unpack(self, rows: Ints, last_ages: Ints) -> Ints:
        """(nodes, components) the ages of nodes given by their row and their last axis."""
        ages = np.empty((len(rows), len(self.components)), np.int32)
        ages[:, self.components[:-1]], ages[:, self.components[-1]] = self.ages[rows], last_ages
        return ages

    @cached_property
    def sources(self) -> Bools:
        """(nodes,) the afterstates whose outcomes are the states that can be reached, once each."""
        dynamics, sources = self.dynamics, np.zeros(self.size, bool)
        has_all_sets = len(dynamics.portfolios) == 2 ** len(self.components)
        for first in range(0, len(self.ages), _BATCH):
            batch = slice(first, first + _BATCH)
            # An age that has stopped counting leads to the same states as the one before.
            counting = (self.ages[batch] < dynamics.oldest[self.components[:-1]]).all(axis=1)
            counts = np.minimum(self.rows.afterstates[batch], len(self.odds[-1]) - 1) * counting
            rows, last_ages = _spread(counts)
            rows += first
            reached = has_all_sets or dynamics.portfolios.can_leave(self.unpack(rows, last_ages))
            sources[self.rows.starts[rows] + last_ages] = reached
        return sources

    def source_ages(self) -> Ints:
        """(sources, components)"""
        nodes = np.flatnonzero(self.sources)
        rows = self.rows.starts.searchsorted(nodes, "right") - 1
        return self.unpack(rows, nodes - self.rows.starts[rows])

    def _branch(self) -> Ints:
        """(rows, axes before the last) the ages. A node was an afterstate one interval ago."""
        # The margin keeps rounding from dropping a node; one too many does no harm.
        limit = self.dynamics.greatest_odds * (1 + 1e-12)
        room = np.array([limit - sum(odds[0] for odds in self.odds)])
        ages = np.zeros((1, 0), np.int32)
        for axis, odds in enumerate(self.odds):
            added = _an_interval_ago(odds) - odds[0]
            counts = added.searchsorted(np.maximum(room, 0), "right")
            if counts.sum() >= 2**31:
                raise TooLargeError("the problem has over 2^31 combinations of ages")
            self._firsts.append(np.r_[0, counts.cumsum()].astype(np.int32))
            if axis < len(self.odds) - 1:
                parents, age = _spread(counts)
                ages = np.column_stack([ages[parents], age.astype(np.int32)])
                room = room[parents] - added[age]
        return ages

    def _link(self) -> Rows:
        ages, earlier = self.ages, self.components[:-1]
        odds, renewed = np.empty(ages.shape), np.empty(ages.shape, np.int32)
        for axis in range(len(earlier)):
            odds[:, axis] = self.odds[axis][ages[:, axis]]
            renewed[:, axis] = self._descend(ages, at_zero=axis)
        afterstates = self.odds[-1].searchsorted(
            self.dynamics.greatest_odds - odds.sum(axis=1), "right"
        )
        aged = np.minimum(ages + 1, self.dynamics.oldest[earlier]) * (afterstates > 0)[:, None]
        replaced = (ages == 0) @ (1 << earlier)
        columns = afterstates, self._descend(aged), replaced
        afterstates, older, replaced = (column.astype(np.int32) for column in columns)
        return Rows(self._firsts[-1], afterstates, older, renewed, odds, replaced)

    def _descend(self, ages: Ints, at_zero: int = -1) -> Ints:
        """The rows or the nodes of these ages, which are by axis."""
        place: Ints = np.zeros(len(ages), np.int32)
        for axis, age in enumerate(ages.T):
            place = self._firsts[axis].take(place)
            if axis != at_zero:
                place += age
        return place


def _spread(counts: Ints) -> tuple[Ints, Ints]:
    """Each number as often as its count, and beside it 0, 1, ... up to that count."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts).repeat(counts)
