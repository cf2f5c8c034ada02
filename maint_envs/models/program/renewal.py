"""What happens to one component between downs, and the renewal formulas (1) to (8).

Minimal repairs follow a Poisson process in the delay's cumulative hazard H. So given when the
defect arose, all that matters about an interval is the growth of H over it, and every figure is an
expectation of some function of that growth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from maint_envs.base import Bools, Floats
from maint_envs.models.program.problem import MAX_REPAIRS, Component

_GONE = 1e-100  # a component that so few outlive is always attended
_TOLERANCE = 1e-8  # between two rules; the finer is then good to about its square


class Cycle(NamedTuple):
    """From a renewal, by interval length and by down 1, 2, ..., if the component is left alone."""

    sound: Floats  # P(no defect yet)
    defective: Floats  # P(a defect, and no failure yet)
    failing: Floats  # P(the first failure is in the interval before this down)
    repairs: Floats  # the expected repairs in that interval, of those first failures
    reached: Bools  # whether the component may be left until this down

    @property
    def alive(self) -> Floats:
        return self.sound + self.defective


def cycle(part: Component, intervals: Floats, downs: int) -> Cycle:
    mean, delay = part.law
    times = intervals[:, None] * np.arange(1, downs + 1)
    sound = np.exp(-times / mean) if mean else np.zeros_like(times)
    found = expect(part, intervals, downs, _outcomes)
    reached = delay.cumulative_hazard(times) < MAX_REPAIRS
    reached[:, 1:] &= (sound + found[0])[:, :-1] > _GONE
    return Cycle(sound, found[0], found[1], found[2], reached)


def rates(part: Component, intervals: Floats, downs: int) -> tuple[Floats, Floats]:
    """Cost and repairs per unit of time, by interval length and by the down of attendance."""
    own = cycle(part, intervals, downs)
    length = intervals[:, None] * (1 + own.alive.cumsum(axis=1) - own.alive)
    repairs = own.repairs.cumsum(axis=1)
    cost = part.repair_cost * repairs + part.corrective_cost * own.failing.cumsum(axis=1)
    cost += part.preventive_cost * own.defective + part.fee * own.alive
    return np.where(own.reached, cost / length, np.inf), repairs / length


def expect(
    part: Component, intervals: Floats, downs: int, of: Callable[[Floats], list[Floats]]
) -> Floats:
    """Expectations by (function, interval length, down) of functions of the growth of H.

    They count the components that began the interval unfailed and have a defect by its end.
    """
    return _integrate(part, intervals, downs, of)[0]


def converges(part: Component, interval: float, downs: int) -> bool:
    """Whether the quadrature settles, at the downs that the component may be left until."""
    hazard = part.law[1].cumulative_hazard(interval * np.arange(1, downs + 1))
    reached = max(1, int((hazard < MAX_REPAIRS).sum()))
    return bool(_integrate(part, np.array([interval]), reached, _outcomes)[1][0])


def _outcomes(rise: Floats) -> list[Floats]:
    """P(no failure), P(a failure) and the expected repairs, given the growth of H."""
    return [np.exp(-rise), -np.expm1(-rise), rise]


def _integrate(
    part: Component, intervals: Floats, downs: int, of: Callable[[Floats], list[Floats]]
) -> tuple[Floats, Bools]:
    """The result of `expect`, and for each interval length whether it has converged."""
    mean, delay = part.law

    def terms(lengths: Floats, shares: Floats) -> Floats:
        """By the downs since the defect, which arose these shares of an interval before a down."""
        ages = lengths[:, None, None] * (np.arange(downs)[:, None] + shares)
        hazard = np.minimum(delay.cumulative_hazard(ages), MAX_REPAIRS)
        rise = np.diff(hazard, axis=1, prepend=0)
        before = np.concatenate([np.zeros_like(hazard[:, :1]), hazard[:, :-1]], axis=1)
        return np.exp(-before) * np.array(of(rise))

    if not mean:
        return terms(intervals, np.ones(1))[..., 0], np.ones(len(intervals), bool)

    def nodes(rows: Bools, points: Floats) -> Floats:
        """The tanh-sinh rule, which is at home with the steep ends that hazards have."""
        shares, rest = (special.expit(sign * np.pi * np.sinh(points)) for sign in (1, -1))
        speed = intervals[rows, None] / mean
        density = speed * np.exp(-speed * rest) * np.pi * np.cosh(points) * shares * rest
        return np.einsum("fidn,in->fid", terms(intervals[rows], shares), density)

    rough = np.ones(len(intervals), bool)
    # A defect that comes almost at once needs nodes nearer still to the interval's start.
    step, count = 1 / 8, 26 if intervals.max() < 1e5 * mean else 36
    found = step * nodes(rough, step * np.arange(-count, count + 1))
    while rough.any() and step > 2**-12:
        finer = (found[:, rough] + step * nodes(rough, step * (np.arange(-count, count) + 0.5))) / 2
        change = np.abs(finer - found[:, rough]) / (np.abs(finer).sum(axis=2, keepdims=True) + 1e-9)
        found[:, rough] = finer
        rough[rough] = change.max(axis=(0, 2)) > _TOLERANCE
        step, count = step / 2, 2 * count

    # The defect may have arisen in any earlier interval.
    for down in range(1, downs):
        found[..., down] += np.exp(-intervals / mean) * found[..., down - 1]
    return found, ~rough
