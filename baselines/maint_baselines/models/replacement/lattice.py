"""All the ages that a system can have, laid out so that no table of decisions is needed.

A *node* gives each component an age, where 0 means that it has just been replaced. There is one for
every afterstate, for the ages of every state, and for those with any of their components at 0.
Nodes are numbered with the last *axis* fastest; the axes are the components. Nodes that differ only
on the last axis make a *row*, and those with one age on the first axis a *slab*.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maint_envs import TooLargeError
from maint_envs.base import Bools, Floats, Ints
from maint_envs.blocks import sample_within
from maint_envs.core import ABSENT
from maint_envs.models.replacement import ReplacementDynamics

_BATCH = 2**14  # rows
# Fitted to the peaks in docs/performance.md. The latter is for each afterstate, though only those
# that a policy reaches take any. If they are many, the solver does without.
_NODE_BYTES, _CORE_BYTES = 38, 20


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
    """Whether a lattice can serve. Where failures are independent, that takes just two axes.

    Else a system that is reliable enough must stay so if any part is younger. Then the afterstates
    that can be reached follow from their ages alone. Where an age stops counting, that also needs
    every set of components to be a portfolio.
    """
    odds = dynamics.risks_by_age
    if dynamics.problem.independent:
        return len(odds) > 1
    if not all((by_age[1:] >= by_age[:-1]).all() for by_age in odds):
        return False
    has_all_sets, lasting = len(dynamics.portfolios) == 2 ** len(odds), lasting_odds(dynamics)
    return not lasting or (has_all_sets and all(by_age[-2] > 0 for by_age in lasting))


def lasting_odds(dynamics: ReplacementDynamics) -> list[Floats]:
    """Of the parts that can be reliable enough at their last age, if all the others are new."""
    odds = dynamics.risks_by_age
    new = sum(by_age[0] for by_age in odds)
    return [by_age for by_age in odds if new - by_age[0] + by_age[-1] <= dynamics.greatest_risk]


def estimated_bytes(dynamics: ReplacementDynamics, afterstates: float) -> float:
    """What the lattice and its solution take, from a sample of the nodes."""
    risks = [_an_interval_ago(by_age) for by_age in dynamics.risks_by_age]
    ages, counts = sample_within(risks, dynamics.greatest_risk)
    last_axis = np.argsort(dynamics.afterstate_sizes, kind="stable")[-1]
    nodes, rows = counts.sum(), counts @ (ages[:, last_axis] == 0)
    row_bytes = 30 + 20 * ages.shape[1]
    return float(_NODE_BYTES * nodes + row_bytes * rows + _CORE_BYTES * afterstates)


def _an_interval_ago(risks: Floats) -> Floats:
    """By a node's age, the least risk that its afterstate, or that of an older node, had."""
    least = np.minimum.accumulate(risks[::-1])[::-1]
    return np.r_[least[0], least[:-1]]


class Nodes:
    """The nodes whose components have these (ages,) `risks`, up to a greatest sum.

    Attributes:
        components: (axes,) the component on each axis.
        ages: (rows, axes before the last).
        starts, renewed, replaced: as in `Rows`.
    """

    def __init__(self, risks: Sequence[Floats], greatest_risk: float, components: Ints) -> None:
        self.components = components
        self._firsts: list[Ints] = []  # for each axis, where each choice of earlier ages goes on
        self.ages = self._branch([risks[component] for component in components], greatest_risk)
        self.starts = self._firsts[-1]
        self.size = int(self.starts[-1])
        self.renewed = np.empty(self.ages.shape, np.int32)
        for axis in range(len(components) - 1):
            self.renewed[:, axis] = self._descend(self.ages, at_zero=axis)
        self.replaced = ((self.ages == 0) @ (1 << components[:-1])).astype(np.int32)

    def find(self, ages: Ints) -> Ints:
        """(nodes,) for (nodes, components) ages, all of which must be nodes."""
        return self._descend(ages[:, self.components])

    def holds(self, ages: Ints) -> Bools:
        """(rows,) whether each of these (rows, components) ages is a node."""
        return self.locate(ages[:, self.components]) != ABSENT

    def locate(self, ages: Ints) -> Ints:
        """The rows or the nodes of these ages, which are by axis; ABSENT where there is none."""
        place, inside = np.zeros(len(ages), np.int32), np.ones(len(ages), bool)
        for firsts, age in zip(self._firsts, ages.T, strict=False):
            first = firsts.take(place)
            inside &= (age >= 0) & (age < firsts.take(place + 1) - first)
            place = first + age * inside
        return np.where(inside, place, ABSENT)

    def unpack(self, nodes: Ints) -> Ints:
        """(nodes, components) their ages."""
        rows = self.starts.searchsorted(nodes, "right") - 1
        return self._ages_at(rows, nodes - self.starts[rows])

    def _ages_at(self, rows: Ints, last_ages: Ints) -> Ints:
        ages = np.empty((len(rows), len(self.components)), np.int32)
        ages[:, self.components[:-1]] = self.ages[rows]
        ages[:, self.components[-1]] = last_ages
        return ages

    def _branch(self, risks: list[Floats], greatest_risk: float) -> Ints:
        """(rows, axes before the last) the ages. A node was an afterstate one interval ago."""
        risks = list(map(_an_interval_ago, risks))
        # The margin keeps rounding from dropping a node; one too many does no harm.
        risk_left = np.array([greatest_risk * (1 + 1e-12) - sum(by_age[0] for by_age in risks)])
        ages = np.zeros((1, 0), np.int32)
        for axis, by_age in enumerate(risks):
            added = by_age - by_age[0]
            counts = added.searchsorted(np.maximum(risk_left, 0), "right")
            if counts.sum() >= 2**31:
                raise TooLargeError("the problem has over 2^31 combinations of ages")
            self._firsts.append(np.r_[0, counts.cumsum()].astype(np.int32))
            if axis < len(risks) - 1:
                parents, age = _spread(counts)
                ages = np.column_stack([ages[parents], age.astype(np.int32)])
                risk_left = risk_left[parents] - added[age]
        return ages

    def _descend(self, ages: Ints, at_zero: int = -1) -> Ints:
        """As `locate`, for ages that are known to be there."""
        place: Ints = np.zeros(len(ages), np.int32)
        for axis, age in enumerate(ages.T):
            place = self._firsts[axis].take(place)
            if axis != at_zero:
                place += age
        return place


class Lattice(Nodes):
    """The nodes where failures come one at a time. The longest-lived component is the last axis.

    Attributes:
        odds: for each axis, by age.
    """

    def __init__(self, dynamics: ReplacementDynamics) -> None:
        by_life = np.argsort(dynamics.afterstate_sizes, kind="stable")
        super().__init__(dynamics.risks_by_age, dynamics.greatest_risk, by_life)
        self.dynamics = dynamics
        self.odds = [dynamics.risks_by_age[component] for component in self.components]
        self.rows = self._link()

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
            reached = has_all_sets or dynamics.portfolios.can_leave(self._ages_at(rows, last_ages))
            sources[self.rows.starts[rows] + last_ages] = reached
        return sources

    def _link(self) -> Rows:
        ages, earlier = self.ages, self.components[:-1]
        odds = np.empty(ages.shape)
        for axis in range(len(earlier)):
            odds[:, axis] = self.odds[axis][ages[:, axis]]
        risk_left = self.dynamics.greatest_risk - odds.sum(axis=1)
        afterstates = self.odds[-1].searchsorted(risk_left, "right").astype(np.int32)
        aged = np.minimum(ages + 1, self.dynamics.oldest[earlier])
        aged[afterstates == 0] = 0  # those ages may have no row
        older = self._descend(aged).astype(np.int32)
        return Rows(self.starts, afterstates, older, self.renewed, odds, self.replaced)


def _spread(counts: Ints) -> tuple[Ints, Ints]:
    """Each number as often as its count, and for its copies 0, 1, ... up to that count."""
    owners = np.arange(len(counts)).repeat(counts)
    firsts = counts.cumsum() - counts
    return owners, np.arange(len(owners)) - firsts.repeat(counts)
