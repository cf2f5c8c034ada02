"""One part's life as a chain of phases: its ages, or fewer states that stand for them.

In each interval a part fails, or else moves on to the next phase with some chance. The last phase
lasts until the part is replaced. Phase 0 is a new part, and lasts one interval.

A system whose parts fail less at every age has an optimum that is no higher: its controller can
pretend the missing failures, do the same work, and save their surplus. So capping a part's age,
with the least or the greatest hazard that is still to come, bounds the optimum on either side.

A phase may also stand for w ages, by moving on with the chance 1 / w. If the life that results
fails less at every age, the bound holds, and showing the controller the phase can only lower it.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import scipy  # its sub-packages load on first use

from maint_baselines.solvers.jit import kernel
from maint_envs.base import Floats, Ints
from maint_envs.models.replacement import ReplacementDynamics

_ROUNDS = 3  # of lowering the hazards, each of which shifts the shares of the phases a little
_BEYOND_SCALE = 1e6  # a phase whose chance is so many times too high gets none
_CHECKED = 120  # ages that the linear program sees; all are verified after it


class Phases(NamedTuple):
    """The arrays are (phases,).

    Attributes:
        ages: at which each phase begins, in intervals.
        survives, fails: the chances over one interval.
        risks: by which the reliability threshold is judged.
    """

    ages: Ints
    survives: Floats
    fails: Floats
    risks: Floats

    @classmethod
    def of(cls, dynamics: ReplacementDynamics, part: int) -> Self:
        """The part as written: a phase for each age."""
        survives, fails = dynamics.chances_by_age[part].T.copy()
        return cls(np.arange(len(fails)), survives, fails, dynamics.risks_by_age[part])

    @property
    def moves_on(self) -> Floats:
        """The chance of it, for a part that survives."""
        return np.r_[1 / np.diff(self.ages), 0.0]

    def nearest(self, ages: Ints) -> Ints:
        """The phase that stands for each age."""
        return np.searchsorted((self.ages[:-1] + self.ages[1:]) // 2, ages)

    def cycles(self, step_discount: float) -> tuple[Floats, Floats, Floats]:
        """Each (phases,): a life's renewals, failures and intervals, all discounted.

        Entry k is for a part that is replaced once it leaves phase k, so the last is for never.
        """
        advances = self.survives * self.moves_on
        leaves = np.maximum(1 - step_discount + step_discount * (self.fails + advances), 1e-100)
        enters = np.r_[1, step_discount * advances[:-1]]  # for each visit to the phase before
        visits = np.cumprod(enters / leaves)
        failures = np.cumsum(visits * self.fails)
        return failures + visits * advances, failures, visits.cumsum()


Approximation = Callable[[Phases, Ints], Phases]  # to a life, with phases that begin at these ages


def costs_by_age(life: Phases, price: float, surplus: float, step_discount: float) -> Floats:
    """(phases,) what a part by itself costs an interval, if it is replaced on leaving each."""
    renewals, failures, intervals = life.cycles(step_discount)
    return (price * renewals + surplus * failures) / intervals


def best_age(life: Phases, price: float, surplus: float, step_discount: float) -> int:
    """The phase at which a part by itself is best replaced; one past the last for never."""
    return 1 + int(costs_by_age(life, price, surplus, step_discount).argmin())


def pessimistic(life: Phases, ages: Ints) -> Phases:
    """A life capped at the last of these consecutive `ages`, with the worst that is to come."""
    fails, risks = np.maximum.reduceat(life.fails, ages), np.maximum.reduceat(life.risks, ages)
    return Phases(ages, 1 - fails, fails, risks)


def central(life: Phases, ages: Ints) -> Phases:
    """The nearest approximation with phases that begin at these ages. It bounds nothing."""
    visits = np.maximum(np.diff(life.cycles(1.0)[2], prepend=0), 1e-300)
    fails = np.add.reduceat(visits * life.fails, ages) / np.add.reduceat(visits, ages)
    youngest = np.r_[0, (ages[:-1] + ages[1:]) // 2 + 1]  # that `nearest` gives to each
    return Phases(ages, 1 - fails, fails, np.minimum.reduceat(life.risks, youngest))


def optimistic(life: Phases, ages: Ints) -> Phases:
    """As near to `central` as a life can be that fails less at every age."""
    if ages[-1] == len(ages) - 1:
        fails = np.minimum.reduceat(life.fails, ages)
    else:
        fails = _failing_less(life, central(life, ages))
    # A part may come to phase k as young as k.
    risks = np.minimum.accumulate(life.risks[::-1])[::-1][: len(ages)]
    return Phases(ages, 1 - fails, fails, risks)


def spread(life: Phases, count: int, last: int) -> Ints:
    """Up to `count` ages from 0 to `last`, closest where parts are alive and the hazard changes."""
    alive = np.cumprod(life.survives[: last - 1])
    density = np.sqrt(alive * np.abs(np.diff(life.fails[1 : last + 1])))
    mass = np.r_[0, np.cumsum(density / (density.sum() or 1) + 0.01 / last)]
    ages = [0, 1]
    for left in range(count - 2, 0, -1):
        covered = mass[ages[-1] - 1]
        quantile = covered + (mass[-1] - covered) / left
        age = round(np.interp(quantile, mass, np.arange(1, last + 1)))
        ages.append(min(max(age, ages[-1] + 1), last))
    return np.unique(ages)


def _failing_less(life: Phases, wanted: Phases) -> Floats:
    """(phases,) chances of failing, at most those `wanted`, that are below the life's at each age.

    At an age, that chance is the phases' own, weighted by their shares among the survivors.
    """
    oldest, moves_on = len(life.fails) - 1, wanted.moves_on
    young = np.arange(min(len(moves_on), oldest))  # each brings a new phase within reach
    checked = np.union1d(young, np.geomspace(1, oldest, _CHECKED).round()).astype(np.int64)
    failures = np.diff(wanted.cycles(1.0)[1], prepend=0)  # that fall in each phase
    fails = wanted.fails
    for _ in range(_ROUNDS):
        _, shares = _survivors(fails, moves_on, checked)
        # The unknowns are shares of `wanted.fails`, and each row is a share of the life's chance.
        rows = shares * wanted.fails / np.maximum(life.fails[checked, None], 1e-300)
        is_free = rows.max(axis=0) < _BEYOND_SCALE
        best = scipy.optimize.linprog(-failures, rows * is_free, np.ones(len(rows)), bounds=(0, 1))
        fails = wanted.fails * is_free * (best.x.clip(0, 1) if best.success else 1)
    while True:
        by_age, shares = _survivors(fails, moves_on, checked)
        # Past the oldest age, the survivors only shift to later phases.
        by_age[-1] = shares[-1] @ np.maximum.accumulate(fails[::-1])[::-1]
        too_high = by_age > life.fails * (1 + 1e-14)
        if not too_high.any():
            return fails
        fails = fails * (life.fails[too_high] / by_age[too_high]).min() * (1 - 1e-6)


@kernel
def _survivors(fails: Floats, moves_on: Floats, ages: Ints) -> tuple[Floats, Floats]:
    """Of a life with these (phases,) chances, and for some ascending `ages`.

    Returns:
        The chance of failing at every age up to the last of them; and (ages, phases), the
        share of each phase among the parts that reach each of them.
    """
    by_age, listed = np.empty(ages[-1] + 1), np.empty((len(ages), len(fails)))
    shares, count = np.zeros(len(fails)), 0
    shares[0] = 1.0
    for age in range(len(by_age)):
        if age == ages[count]:
            for phase in range(len(fails)):
                listed[count, phase] = shares[phase]
            count += 1
        failed = survived = arriving = 0.0
        for phase in range(len(fails)):
            failed += shares[phase] * fails[phase]
            alive = shares[phase] * (1 - fails[phase])
            survived += alive
            shares[phase] = arriving + alive * (1 - moves_on[phase])
            arriving = alive * moves_on[phase]
        by_age[age] = failed
        for phase in range(len(fails)):
            shares[phase] = shares[phase] / survived if shares[phase] > 1e-280 else 0.0
    return by_age, listed
