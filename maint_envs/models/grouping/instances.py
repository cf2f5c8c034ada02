"""Instances of the grouping problem, from a file's components or drawn at random."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import special

from maint_envs.base import Floats, Ints, progress
from maint_envs.blocks import URGENT, Lattice, Strategy, distance
from maint_envs.models.grouping.problem import Draw, GroupingProblem, Option


class Jobs(NamedTuple):
    """A batch of instances, by (instance, job, column). The fixed jobs come first.

    A column is a slot; a slot has further ones if some job has several actions there.
    """

    cost: Floats  # infinite where the job has no option
    action: Ints
    group: Ints  # by (instance, job)


class Network:
    """What all of a problem's instances have in common, and the way to get them."""

    def __init__(self, problem: GroupingProblem) -> None:
        self._problem = problem
        self.postponed: list[str] = []
        if problem.draw:
            self.fixed = problem.draw.fixed
            self.names = [f"job {k + 1}" for k in range(self.fixed + problem.draw.requests)]
            self.columns = np.sort(np.array(problem.nights, float))
        else:
            self._read()
        self.days, self.slot = np.unique(self.columns, return_inverse=True)

    def jobs(self, count: int, rng: np.random.Generator) -> Jobs:
        if self._problem.draw:
            return self._draw(self._problem.draw, count, rng)
        return Jobs._make(array.repeat(count, axis=0) for array in self._given)

    def column_names(self) -> tuple[str, ...]:
        """Each column's slot, numbered where the slot has several."""
        repeats = np.arange(len(self.slot)) - np.searchsorted(self.slot, self.slot)
        return tuple(
            slot_name(day) + f" ({repeat + 1})" * bool(repeat)
            for day, repeat in zip(self.columns, repeats, strict=True)
        )

    def _read(self) -> None:
        """The first stage: a component with a condition joins only if it is time to plan it."""
        problem = self._problem
        parts = problem.components or {}
        nights = None if problem.nights is None else np.array(problem.nights, float)
        options = {name: [_strategy(part.fixed)] for name, part in parts.items() if part.fixed}
        self.fixed = len(options)
        with progress("Planning or postponing", len(parts)) as advance:
            for name, part in parts.items():
                if part.options:
                    options[name] = [_strategy(option) for option in part.options]
                elif part.condition and Lattice(problem, part.condition).plan_now:
                    options[name] = problem.strategies(part.condition, nights)[: problem.options]
                elif part.condition:
                    self.postponed.append(name)
                advance(1)

        self.names = list(options)
        needed: Counter[float] = Counter()
        for own in options.values():
            needed |= Counter(strategy.day for strategy in own)
        self.columns = np.sort(np.array(list(needed.elements()) or [problem.today + 1.0]))
        cost = np.full((len(options), len(self.columns)), np.inf)
        action = np.zeros(cost.shape, int)
        for job, own in enumerate(options.values()):
            for strategy in own:
                column = ((self.columns == strategy.day) & np.isinf(cost[job])).argmax()
                cost[job, column] = strategy.cost
                action[job, column] = list(problem.faults).index(strategy.action)
        group = np.array([problem.groups.index(parts[name].group) for name in options], int)
        self._given = Jobs(cost[None], action[None], group[None])

    def _draw(self, draw: Draw, count: int, rng: np.random.Generator) -> Jobs:
        """A job's options are its best nights, each with the best action for that night."""
        problem, faults = self._problem, len(self._problem.faults)
        # One row of numbers for each job, so that an instance does not depend on the batch's size.
        points = rng.random((count * len(self.names), 6 + 2 * faults)).T
        kind, group, main, served, level, certainty = points[:6]
        kind = (kind * len(problem.kinds)).astype(int)
        ahead, room = self.columns - problem.today, problem.threshold - _within(draw.level, level)
        late = np.zeros((len(kind), faults, len(ahead)))
        for j, name in enumerate(problem.faults):
            if own := draw.faults.get(name):
                rate, spread = (
                    _within(own.rate, points[6 + j]),
                    _within(own.deviation, points[6 + faults + j]),
                )
                needed = distance(own.growth, room, 1.0)[:, None] / ahead
                late[:, j] = special.ndtr((rate[:, None] - needed) / spread[:, None])

        costs = np.empty(late.shape)
        for place, (name, own_kind) in enumerate(problem.kinds.items()):
            rows = np.flatnonzero(kind == place)
            possible = np.array([fault in own_kind.failure_cost for fault in problem.faults])
            others = possible.sum() - 1
            sure = _within(draw.certainty, certainty[rows]) if others else np.ones(len(rows))
            diagnosis = possible * ((1 - sure) / max(others, 1))[:, None]
            likeliest = np.flatnonzero(possible)[(main[rows] * possible.sum()).astype(int)]
            diagnosis[np.arange(len(rows)), likeliest] = sure
            service, failed = (
                _within(draw.days_in_service, served[rows]),
                diagnosis[..., None] * late[rows],
            )
            costs[rows] = problem.costs(name, service, ahead, diagnosis, failed)

        shape = count, len(self.names), len(ahead)
        cost, action = costs.min(axis=1).reshape(shape), costs.argmin(axis=1).reshape(shape)
        kept = np.where(np.arange(len(self.names)) < self.fixed, 1, problem.options)
        cost[cost.argsort(axis=2).argsort(axis=2) >= kept[:, None]] = np.inf
        return Jobs(cost, action, (group * len(problem.groups)).astype(int).reshape(shape[:2]))


def _within(ends: list[float], points: Floats) -> Floats:
    return ends[0] + (ends[1] - ends[0]) * points


def _strategy(option: Option) -> Strategy:
    return Strategy(option.action, round(option.day + URGENT * option.daytime, 6), option.cost)


def slot_name(day: float) -> str:
    return f"day {np.floor(day):.0f}" if day % 1 else f"night {day:.0f}"
