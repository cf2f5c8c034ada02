"""Instances of the grouping problem, from a file's components or drawn at random."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from maint_envs.base import Floats, Ints, progress
from maint_envs.blocks import URGENT, Lattice, Strategy
from maint_envs.models.grouping.generator import random_jobs
from maint_envs.models.grouping.problem import Draw, GroupingProblem, Option


class Jobs(NamedTuple):
    """A batch of instances. The fixed jobs come first.

    A column is a slot; a slot has further ones if some job has several actions there.
    """

    cost: Floats  # (instances, jobs, columns); infinite where the job has no option
    action: Ints  # (instances, jobs, columns)
    group: Ints  # (instances, jobs)


class Network:
    """What all of a problem's instances have in common, and the way to get them.

    Attributes:
        names: of the jobs, which are so many `fixed` ones and then so many `requests`.
        postponed: the names of the components that it is not yet time to plan.
        days: (slots,) the day of each slot, ascending; a fraction marks a slot by day.
        columns, slot: (columns,) the day of each column, and its slot.
    """

    def __init__(self, problem: GroupingProblem) -> None:
        self._problem = problem
        self.postponed: list[str] = []
        if problem.draw:
            self.fixed = problem.draw.fixed
            job_count = self.fixed + problem.draw.requests
            self.names = [f"job {number + 1}" for number in range(job_count)]
            self.columns = np.sort(np.array(problem.nights, float))
        else:
            options = self._first_stage()
            self.fixed = sum(part.fixed is not None for part in (problem.components or {}).values())
            self.names = list(options)
            self.columns = self._columns_for(options)
            self._file_instance = self._instance(options)
        self.requests = len(self.names) - self.fixed
        self.days, self.slot = np.unique(self.columns, return_inverse=True)

    def jobs(self, count: int, rng: np.random.Generator) -> Jobs:
        """So many instances: drawn, or copies of the file's."""
        if self._problem.draw:
            return self._draw(self._problem.draw, count, rng)
        return Jobs._make(array.repeat(count, axis=0) for array in self._file_instance)

    def column_names(self) -> tuple[str, ...]:
        """Each column's slot, numbered where the slot has several."""
        first_of_slot = np.searchsorted(self.slot, self.slot)
        repeats = np.arange(len(self.slot)) - first_of_slot
        return tuple(
            f"{slot_name(day)} ({repeat + 1})" if repeat else slot_name(day)
            for day, repeat in zip(self.columns, repeats, strict=True)
        )

    def _first_stage(self) -> dict[str, list[Strategy]]:
        """Each job's options. A component with a condition joins only if it is time to plan it."""
        problem = self._problem
        parts = problem.components or {}
        nights = None if problem.nights is None else np.array(problem.nights, float)
        options = {name: [_strategy(part.fixed)] for name, part in parts.items() if part.fixed}
        with progress("Planning or postponing", len(parts)) as advance:
            for name, part in parts.items():
                if part.options:
                    options[name] = [_strategy(option) for option in part.options]
                elif part.condition and Lattice(problem, part.condition).plan_now:
                    options[name] = problem.strategies(part.condition, nights)[: problem.options]
                elif part.condition:
                    self.postponed.append(name)
                advance(1)
        return options

    def _columns_for(self, options: dict[str, list[Strategy]]) -> Floats:
        """(columns,) days, each as often as any one job has options on it."""
        needed: Counter[float] = Counter()
        for strategies in options.values():
            needed |= Counter(strategy.day for strategy in strategies)
        days = list(needed.elements()) or [self._problem.today + 1.0]
        return np.sort(np.array(days))

    def _instance(self, options: dict[str, list[Strategy]]) -> Jobs:
        """The file's jobs, as a batch of one."""
        problem = self._problem
        cost = np.full((len(options), len(self.columns)), np.inf)
        action = np.zeros(cost.shape, int)
        for job, strategies in enumerate(options.values()):
            for strategy in strategies:
                free_that_day = (self.columns == strategy.day) & np.isinf(cost[job])
                column = free_that_day.argmax()
                cost[job, column] = strategy.cost
                action[job, column] = list(problem.faults).index(strategy.action)
        parts = problem.components or {}
        group = np.array([problem.groups.index(parts[name].group) for name in options], int)
        return Jobs(cost[None], action[None], group[None])

    def _draw(self, draw: Draw, count: int, rng: np.random.Generator) -> Jobs:
        """A job's options are its best nights, each with the best action for that night."""
        job_count = len(self.names)
        costs, groups = random_jobs(self._problem, draw, self.columns, count * job_count, rng)
        shape = count, job_count, len(self.columns)
        cost, action = costs.min(axis=1).reshape(shape), costs.argmin(axis=1).reshape(shape)
        option_counts = np.where(np.arange(job_count) < self.fixed, 1, self._problem.options)
        ranks = cost.argsort(axis=2).argsort(axis=2)
        cost[ranks >= option_counts[:, None]] = np.inf
        return Jobs(cost, action, groups.reshape(count, job_count))


def _strategy(option: Option) -> Strategy:
    day = round(option.day + URGENT * option.daytime, 6)
    return Strategy(option.action, day, option.cost)


def slot_name(day: float) -> str:
    return f"day {np.floor(day):.0f}" if day % 1 else f"night {day:.0f}"
