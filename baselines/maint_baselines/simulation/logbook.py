"""Where a simulated policy loses its money, by the advantage terms of a sample of its decisions."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from maint_baselines.evaluation import Mistake, Regret
from maint_baselines.simulation.advantages import Advantages
from maint_envs.base import Array, Floats, Ints, distinct_rows
from maint_envs.core import action_name

UNTRACED = "states where the action is the reference's, but the bound is loose"
_TIE = 1e-9  # a loss below this share of the cost is rounding
_VISIBLE = 1e-6  # likewise, for what is untraced

_KEPT = 20_000


class Entries(NamedTuple):
    """Decisions, one a row, and how often each counts in the cost."""

    states: Array
    actions: Ints
    weights: Floats


class Logbook:
    """Keeps decisions in proportion to their size, and weights them so that sums stay unbiased.

    Each gets the priority size / uniform, and the highest stay. One that is smaller than the first
    priority left out then stands for as many as would make up that priority.
    """

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._parts: list[tuple[Array, Ints, Floats, Floats, Floats]] = []
        self._count, self._threshold = 0, 0.0

    def note(self, states: Array, actions: Ints, weights: Floats, excesses: Floats) -> None:
        sizes = weights * np.abs(excesses)
        priorities = sizes / (1 - self._rng.random(len(sizes)))
        kept = priorities > self._threshold
        if kept.any() or not self._parts:
            columns: Any = (
                column[kept] for column in (states, actions, weights, sizes, priorities)
            )
            self._parts.append(tuple(columns))
            self._count += int(kept.sum())
        if self._count > 2 * _KEPT:
            self._thin()

    def entries(self) -> Entries:
        self._thin()
        states, actions, weights, sizes, _ = self._parts[0]
        return Entries(states, actions, weights * np.maximum(self._threshold / sizes, 1))

    def _thin(self) -> None:
        columns = list(map(np.concatenate, zip(*self._parts, strict=True)))
        priorities = columns[-1]
        if len(priorities) > _KEPT:
            self._threshold = np.partition(priorities, -_KEPT - 1)[-_KEPT - 1]
        kept = priorities > self._threshold
        thinned: Any = (column[kept] for column in columns)
        self._parts, self._count = [tuple(thinned)], int(kept.sum())


class LoggedDecisions(NamedTuple):
    """A simulation's entries, and the advantages by which to price them."""

    advantages: Advantages
    entries: Entries


def sampled_regret(log: LoggedDecisions) -> Regret:
    """Values that are only a bound leave terms that are nobody's mistake. Those get one row."""
    advantages, entries = log
    if not len(entries.weights):
        return Regret([])
    terms = entries.weights * advantages.excess(entries.states, entries.actions)
    losses, best = advantages.losses(entries.states, entries.actions)
    errs, scale = losses > _TIE * abs(advantages.base), abs(advantages.base)
    mistaken = Entries(entries.states[errs], entries.actions[errs], entries.weights[errs])
    mistakes = list(_by_cell(advantages, mistaken, best[errs], terms[errs])) if errs.any() else []
    if (untraced := float(terms[~errs].sum())) > _VISIBLE * scale:
        mistakes.append(Mistake(UNTRACED, "", "", float(entries.weights[~errs].sum()), untraced))
    return Regret(mistakes)


def _by_cell(
    advantages: Advantages, entries: Entries, best: Ints, terms: Array
) -> Iterator[Mistake]:
    """Each cell of states is shown by its costliest decision."""
    dynamics = advantages.dynamics
    _, cells = distinct_rows(advantages.cells(entries.states))
    costliest = np.lexsort((terms, cells))[np.bincount(cells).cumsum() - 1]
    totals = np.bincount(cells, entries.weights).tolist(), np.bincount(cells, terms).tolist()
    for shown, visits, regret in zip(costliest, *totals, strict=True):
        yield Mistake(
            advantages.describe(entries.states[shown]),
            action_name(dynamics, entries.actions[shown]),
            action_name(dynamics, best[shown]),
            visits,
            regret,
        )
