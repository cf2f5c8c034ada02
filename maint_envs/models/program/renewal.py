"""What happens to one component between downs, and the renewal formulas (1) to (8).

Minimal repairs follow a Poisson process in the delay's cumulative hazard H. So given when the
defect arose, all that matters about an interval is the growth of H over it, and every quantity is
an expectation of some function of that growth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from maint_envs.base import Bools, Floats
from maint_envs.models.program.problem import MAX_REPAIRS, Component

_GONE = 1e-100  # a component that so few outlive is always attended
_TOLERANCE = 1e-8  # between two rules; the finer is then good to about its square
_COUNTED = 12  # repairs in one interval that have a probability each; more are the tail

Functions = Callable[[Floats], list[Floats]]
"""From the growth of H, some functions of it, each of the same shape."""


class Cycle(NamedTuple):
    """(intervals, downs) at the downs 1, 2, ... after a renewal, if nothing is done."""

    sound: Floats  # P(no defect yet)
    defective: Floats  # P(a defect, and no failure yet)
    failing: Floats  # P(the first failure is in the interval before this down)
    repairs: Floats  # the expected repairs in that interval, of those first failures
    reached: Bools  # whether the component may be left until this down

    @property
    def alive(self) -> Floats:
        return self.sound + self.defective


def cycle(part: Component, intervals: Floats, downs: int) -> Cycle:
    """For each of the (intervals,) lengths."""
    time_to_defect, delay = part.law
    times = intervals[:, None] * np.arange(1, downs + 1)
    sound = np.exp(-times / time_to_defect) if time_to_defect else np.zeros_like(times)
    (defective, failing, repairs), _ = _expect(part, intervals, downs, _outcomes)
    reached = delay.cumulative_hazard(times) < MAX_REPAIRS
    reached[:, 1:] &= (sound + defective)[:, :-1] > _GONE
    return Cycle(sound, defective, failing, repairs, reached)


def cycle_at(part: Component, interval: float, downs: int) -> Cycle:
    """For one length, with arrays of the shape (downs,)."""
    return Cycle._make(rows[0] for rows in cycle(part, np.array([interval]), downs))


def rates(part: Component, intervals: Floats, downs: int) -> tuple[Floats, Floats]:
    """(intervals, downs) cost and repairs per unit of time, if it is attended at that down.

    Each is its expectation over a cycle, divided by the cycle's expected length.
    """
    by_down = cycle(part, intervals, downs)
    alive = by_down.alive
    length = intervals[:, None] * (1 + alive.cumsum(axis=1) - alive)
    repairs, failed = by_down.repairs.cumsum(axis=1), by_down.failing.cumsum(axis=1)
    failure_cost = part.repair_cost * repairs + part.corrective_cost * failed
    attendance_cost = part.preventive_cost * by_down.defective + part.fee * alive
    cost = failure_cost + attendance_cost
    return np.where(by_down.reached, cost / length, np.inf), repairs / length


def repair_numbers(part: Component, interval: float, downs: int) -> tuple[Floats, Floats]:
    """The distribution of the repairs N in the interval of the first failure.

    Returns:
        (numbers, downs) the probabilities of N = 1, 2, ..., with all of the tail in the last row;
        and (downs,) E[N; N is in the tail].
    """
    expectations, _ = _expect(part, np.array([interval]), downs, _poisson)
    return expectations[:-1, 0], expectations[-1, 0]


def converges(part: Component, interval: float, downs: int) -> bool:
    """Whether the quadrature settles, at the downs that the component may be left until."""
    _, delay = part.law
    hazard = delay.cumulative_hazard(interval * np.arange(1, downs + 1))
    reached = max(1, int((hazard < MAX_REPAIRS).sum()))
    _, converged = _expect(part, np.array([interval]), reached, _outcomes)
    return bool(converged[0])


def _outcomes(growth: Floats) -> list[Floats]:
    """P(no failure), P(a failure) and the expected repairs, given the growth of H."""
    return [np.exp(-growth), -np.expm1(-growth), growth]


def _poisson(growth: Floats) -> list[Floats]:
    """P(N = 1), ..., P(N = _COUNTED), P(N is larger), and E[N; N is larger]."""
    exactly = [
        np.exp(special.xlogy(number, growth) - growth - special.gammaln(number + 1))
        for number in range(1, _COUNTED + 1)
    ]
    tail = special.gammainc(_COUNTED + 1, growth)
    expected_in_tail = growth * special.gammainc(_COUNTED, growth)
    return [*exactly, tail, expected_in_tail]


def _expect(
    part: Component, intervals: Floats, downs: int, functions: Functions
) -> tuple[Floats, Bools]:
    """(functions, intervals, downs) expectations, and (intervals,) whether they have converged.

    They count the components that began the interval unfailed and have a defect by its end.
    """
    time_to_defect, delay = part.law

    def given_defect(lengths: Floats, shares: Floats) -> Floats:
        """(functions, lengths, downs since the defect, shares)

        The defect arose these shares of an interval before a down.
        """
        ages = lengths[:, None, None] * (np.arange(downs)[:, None] + shares)
        hazard = np.minimum(delay.cumulative_hazard(ages), MAX_REPAIRS)
        growth = np.diff(hazard, axis=1, prepend=0)
        hazard_before = np.concatenate([np.zeros_like(hazard[:, :1]), hazard[:, :-1]], axis=1)
        return np.exp(-hazard_before) * np.array(functions(growth))

    if not time_to_defect:
        return given_defect(intervals, np.ones(1))[..., 0], np.ones(len(intervals), bool)

    def node_sum(rows: Bools, nodes: Floats) -> Floats:
        """Of the tanh-sinh rule, which is at home with the steep ends that hazards have."""
        logits = np.pi * np.sinh(nodes)
        after_defect, before_defect = special.expit(logits), special.expit(-logits)
        rate = intervals[rows, None] / time_to_defect
        density = rate * np.exp(-rate * before_defect)
        weights = density * np.pi * np.cosh(nodes) * after_defect * before_defect
        return np.einsum("fidn,in->fid", given_defect(intervals[rows], after_defect), weights)

    # A defect that comes almost at once needs nodes nearer still to the interval's start.
    count = 26 if intervals.max() < 1e5 * time_to_defect else 36
    step = 1 / 8
    rough = np.ones(len(intervals), bool)
    expectations = step * node_sum(rough, step * np.arange(-count, count + 1))
    while rough.any() and step > 2**-12:
        coarser = expectations[:, rough]
        midpoints = step * (np.arange(-count, count) + 0.5)
        finer = (coarser + step * node_sum(rough, midpoints)) / 2
        change = np.abs(finer - coarser) / (np.abs(finer).sum(axis=2, keepdims=True) + 1e-9)
        expectations[:, rough] = finer
        rough[rough] = change.max(axis=(0, 2)) > _TOLERANCE
        step, count = step / 2, 2 * count

    # So far the defect arose in the first interval. It may arise in any later one instead.
    stays_sound = np.exp(-intervals / time_to_defect)
    for down in range(1, downs):
        expectations[..., down] += stays_sound * expectations[..., down - 1]
    return expectations, ~rough
