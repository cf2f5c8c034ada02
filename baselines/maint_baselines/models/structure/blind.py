"""A proven upper bound: the cost of a schedule that heeds no signal.

Under such a schedule the components' levels stay independent, so its cost is a plain sum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import derived
from maint_envs.models.structure import IMP_MARL, HiddenComponent, StructureDynamics

_STEPS = 2400  # that are followed; whole periods of their later half stand for all that come after
_PERIODS = np.unique(np.r_[1:31, np.rint(30 * 1.1 ** np.arange(39))]).astype(int)
_JOINT_ACTIONS = 256  # up to which all are tried
_RISE = 1e-12  # relative; a probability that rises by less has settled
_NEGLIGIBLE = 1e-12  # a discount factor


@dataclass(frozen=True, eq=False)
class Schedule:
    """The (components,) `actions` at every `period`-th decision, and nothing in between.

    Attributes:
        cost: exact if `is_settled`, and else a bound above it.
    """

    actions: Ints
    period: int
    cost: float
    is_settled: bool

    def __call__(self, beliefs: object, clock: Ints) -> Ints:
        return ((clock + 1) % self.period == 0)[:, None] * self.actions


class Unfolded(NamedTuple):
    """A component whose age counts as part of its level.

    Attributes:
        moves: for each action, (levels, levels).
        costs, likelihoods: (actions, levels) and (actions, levels, signals).
        failed: (levels,) 1 for those that have failed.
    """

    part: HiddenComponent
    moves: list[sparse.csr_array]
    costs: Floats
    likelihoods: Floats
    failed: Floats

    def spread(self, beliefs: Floats) -> Floats:
        """(beliefs, levels)"""
        ages, chances = np.eye(self.part.ages)[self.part.age(beliefs)], self.part.chances(beliefs)
        return (ages[:, :, None] * chances[:, None]).reshape(len(beliefs), -1)


def unfolded(part: HiddenComponent) -> Unfolded:
    size, starts = part.ages * part.levels, np.arange(part.ages + 1)
    moves = [
        sparse.csr_array(sparse.bsr_array((move, older, starts), shape=(size, size)))
        for move, older in zip(part.moves.swapaxes(0, 1), part.older.T, strict=True)
    ]
    for move in moves:
        move.eliminate_zeros()
    failed = np.tile(np.eye(part.levels)[-1], part.ages)
    likelihoods = np.tile(part.likelihoods, (1, part.ages, 1))
    return Unfolded(part, moves, np.tile(part.costs, part.ages), likelihoods, failed)


def highest_shared_cost(
    dynamics: StructureDynamics, failed: Sequence[Array], failing: Sequence[Array], actions: Array
) -> Floats:
    """As `shared_cost`, but linear. The authors' formula is taken at its most where it is not."""
    setup, outage, *breakdown = dynamics.shared_costs(failed, failing, actions)
    if breakdown and dynamics.problem.breakdown_formula == IMP_MARL:
        mends = sum(
            part.stays_failed[a] < 1 for part, a in zip(dynamics.components, actions, strict=True)
        )
        at_most = dynamics.problem.breakdown_cost * dynamics.diagram.down(failing)
        breakdown = [np.where(mends, at_most, breakdown[0])]
    return sum(breakdown, setup + outage)


def renewing_action(part: HiddenComponent) -> int:
    """The action that leaves a failed component at the best level, or 0 if none helps."""
    mean_levels = part.effects[:, -1] @ np.arange(part.levels)
    return int(np.lexsort((part.costs[:, -1], mean_levels))[0]) if np.ptp(mean_levels) else 0


def schedule_of(dynamics: StructureDynamics, horizon: int | None = None) -> "Schedule":
    """The best one, found once; over the problem's own horizon unless another is named."""
    horizon = horizon or dynamics.problem.horizon
    return derived(dynamics, (Schedule, horizon), lambda: best_schedule(dynamics, horizon))


def best_schedule(dynamics: StructureDynamics, horizon: int | None) -> Schedule:
    """The cheapest over so many decisions. Ties go to the first actions and the shortest period."""
    problem, parts = dynamics.problem, dynamics.components
    discount, length = dynamics.step_discount, horizon or math.inf
    if discount < 1 and not horizon:  # the later half must not count
        length = max(2 * math.log(_NEGLIGIBLE) / math.log(max(discount, _NEGLIGIBLE)), 2)
    steps = np.arange(math.ceil(min(length, _STEPS)))
    periods = _PERIODS[(len(steps) if horizon else len(steps) // 2) >= _PERIODS, None]
    due = (steps + 1) % periods == 0
    cycles = np.maximum(len(steps) // 2 // periods, 1) * periods
    repeats = (steps >= len(steps) - cycles) & (len(steps) != horizon)
    if discount == 1 and not horizon:
        weights = repeats / (cycles * problem.interval)
    else:
        times = np.where(repeats, np.ceil(((horizon or math.inf) - steps) / cycles), 1)
        ratio = discount**cycles
        series = times if discount == 1 else (1 - ratio**times) / (1 - ratio)
        weights = discount**steps * series

    followed = {kind.part: _follow(kind.part, due, repeats, weights) for kind in dynamics.kinds}
    own, *_, settled = zip(*map(followed.__getitem__, parts), strict=True)
    joint_actions = [[0] * len(parts), [cost.min(axis=1).argmin() for cost in own]]
    joint_actions.append([renewing_action(part) for part in parts])
    if math.prod(dynamics.choices.sizes.tolist()) <= _JOINT_ACTIONS:
        joint_actions = [list(each) for each in product(*map(range, dynamics.choices.sizes))]
    best = Schedule(np.zeros(0, np.int64), 1, math.inf, False)
    for actions in np.array(joint_actions):
        rows = [
            [each[a] for each in followed[part][1:4]]
            for part, a in zip(parts, actions, strict=True)
        ]
        before, after, doubts = zip(*rows, strict=True)
        shared = highest_shared_cost(dynamics, before, after, actions[:, None, None] * due)
        shared += problem.breakdown_cost * np.any(doubts, axis=0)
        costs = (weights * shared).sum(axis=1) + sum(map(np.ndarray.__getitem__, own, actions))
        place = costs.argmin() if actions.any() else 0
        if costs[place] < best.cost:
            is_settled = all(each[a, place] for each, a in zip(settled, actions, strict=True))
            is_settled &= problem.breakdown_formula != IMP_MARL or all(
                part.stays_failed[[0, a]].min() == 1 for part, a in zip(parts, actions, strict=True)
            )
            best = Schedule(actions, int(periods[place, 0]), float(costs[place]), is_settled)
    return best


def _follow(
    part: HiddenComponent, due: Bools, repeats: Bools, weights: Floats
) -> tuple[Floats, Floats, Floats, Bools, Bools]:
    """One component under each action and period. The arguments are (periods, steps).

    Its levels may not recur with the steps that repeat. Those steps are then taken at their worst.

    Returns:
        (actions, periods) its own total cost; (actions, periods, steps) the probability that it
        has failed before each step, that after it, and whether the step is taken at its worst; and
        (actions, periods) whether none of those counts.
    """
    flat = unfolded(part)
    actions, shape = len(flat.moves), (*flat.costs.shape, len(due))
    # Both map the beliefs under all actions, (actions * levels, periods), to the next ones.
    acting, leaving = (
        sparse.block_diag([move.T for move in moves], "csr")
        for moves in (flat.moves, [flat.moves[0]] * actions)
    )
    start = part.start_chances @ flat.spread(part.start_beliefs)
    beliefs = before_repeats = np.tile(start[:, None], (actions, len(due)))
    costs, failed, failing = np.empty((3, actions, *due.shape))
    for step, is_due in enumerate(due.T):
        by_action = beliefs.reshape(shape)
        acted = np.einsum("al,alp->ap", flat.costs, by_action)
        costs[..., step] = np.where(is_due, acted, flat.costs[0] @ by_action)
        failed[..., step] = flat.failed @ by_action
        beliefs = np.where(is_due, acting @ beliefs, leaving @ beliefs)
        failing[..., step] = flat.failed @ beliefs.reshape(shape)
        before_repeats = np.where(repeats[:, step], before_repeats, beliefs)
    rises = (beliefs > before_repeats * (1 + _RISE)).reshape(*shape, 1)
    at_worst, dearest = rises.any(axis=1) & repeats, part.costs.max(axis=1)
    costs = np.where(at_worst, np.where(due, dearest[:, None, None], dearest[0]), costs)
    doubtful = (at_worst * weights).sum(axis=2) > 1e3 * _NEGLIGIBLE * weights.sum(axis=1)
    return (costs * weights).sum(axis=2), np.maximum(at_worst, failed), failing, at_worst, ~doubtful
