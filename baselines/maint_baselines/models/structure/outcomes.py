"""What a mixture must keep of a belief, for the bound to hold.

A component's *outcome* is all that comes of it: its signals, and when it fails. A policy's cost is
a sum over outcomes of their chances times costs that are not negative. So a mixture may exceed a
belief at some levels, if under any actions it makes no outcome likelier. Near levels have like
outcomes, so that allows nearer points.

The outcomes are too many to list. But as functions of the level, their chances are all sums of a
few *rays* with weights that are not negative, and it is enough to compare those. Each level alone
would do as a ray; a step of Neville elimination finds broader ones.
"""

from typing import NamedTuple

import numpy as np

from maint_baselines.models.structure.plans import Plans
from maint_envs.base import Floats
from maint_envs.core import derived

_SHARE = 0.999  # of the most that may be eliminated, so that no rounding leaves a weight negative


class Rays(NamedTuple):
    """Those of one stage and age.

    Attributes:
        vectors: (levels, rays)
        sound: (rays,) how much of each may be taken as a component that never fails.
    """

    vectors: Floats
    sound: Floats


def rays(plans: Plans, stage: int, age: int) -> Rays:
    known: dict[tuple[object, int, int], Rays] = derived(plans.dynamics, Rays, dict)
    if (key := (plans.part, stage, age)) not in known:
        known[key] = _rays(plans, stage, age)
    return known[key]


def _rays(plans: Plans, stage: int, age: int) -> Rays:
    part, problem = plans.part, plans.dynamics.problem
    steps_left, sound = len(plans.survival) - 1 - stage, np.ones(part.levels)
    # Without breakdowns, a component that never fails is never worse than another. With them it
    # may be, since a system that stays down goes down no more. A level then counts with its chance
    # of never failing, or not at all if that depends on the actions.
    if problem.breakdown_cost and steps_left:
        sound = plans.survival[steps_left, age] * plans.is_plain
    if problem.levels_seen:
        return Rays(np.eye(part.levels), sound)

    # What follows a renewal is the same from every level, like the column of ones.
    columns = [sound, np.ones(part.levels), part.costs.T - part.costs.min(axis=1)]
    for action in np.flatnonzero(~part.renews) if steps_left else ():
        later = rays(plans, stage + 1, part.older[age, action].item()).vectors
        by_signal = part.likelihoods[action].T[..., None] * later
        columns.extend(part.moves[age, action] @ by_signal)
    return _broadened(np.column_stack(columns))


def _broadened(weights: Floats) -> Rays:
    """Rays for these (levels, columns), of which the first is `sound`. Failure keeps its own.

    From the top down, a level's ray takes in as much of the next as every column allows.
    """
    vectors = np.eye(len(weights))
    for level in reversed(range(len(weights) - 2)):
        own, above = weights[level : level + 2]
        with np.errstate(over="ignore"):
            share = _SHARE * (above[own > 0] / own[own > 0]).min()
        above -= share * own
        vectors[:, level] += share * vectors[:, level + 1]
    scales = vectors.max(axis=0)
    return Rays(vectors / scales, weights[:, 0] * scales)
