"""Meeting an availability target at one interval: a multiple-choice knapsack."""

import numpy as np
from scipy import sparse

from maint_envs.arrays import Bools, Floats, Ints
from maint_envs.blocks.integer_program import Constraint, minimise

_CAPACITY = 1e4  # the spare availability, as the solver sees it
_ROUNDING = 8 * float(np.finfo(float).eps)  # of an availability
_NEAR_MISSES = 30  # programs that are ruled out one by one


def availability(lost: Floats, columns: Ints, uptime: float) -> float:
    """Of the program that takes these (components,) columns of `lost`, (components, downs)."""
    return float(uptime - lost[np.arange(len(lost)), columns].sum())


def cheapest_within(cost: Floats, lost: Floats, uptime: float, target: float) -> tuple[Ints, float]:
    """The cheapest columns that meet the target, and at most how much less the best may cost.

    Args:
        cost, lost: (components, downs), the cost and the unavailability of each choice. The
            choices that lose least must meet the target.
        uptime: the availability if nothing ever failed.
    """
    safest = np.where(np.isfinite(cost), lost, np.inf).argmin(axis=1)
    spare = availability(lost, safest, uptime) - target + _ROUNDING
    extra_lost = lost - lost[np.arange(len(lost)), safest, None]
    usable = _undominated(cost, lost) & (extra_lost <= spare)
    extra_cost = cost - np.where(usable, cost, np.inf).min(axis=1, keepdims=True)

    components, columns = np.nonzero(usable)
    variables = np.arange(len(components))
    one_each = sparse.csr_array((np.ones(len(variables)), (components, variables)))
    loads = sparse.csr_array(extra_lost[usable][None] * (_CAPACITY / spare))
    rules: list[Constraint] = [(one_each, 1, 1)]

    # The solver accepts a program that misses the target by a hair, so each answer is checked.
    for attempt in range(_NEAR_MISSES):
        best = minimise(extra_cost[usable], [*rules, (loads, -np.inf, _CAPACITY)])
        chosen = columns[best.chosen]
        if availability(lost, chosen, uptime) >= target:
            return chosen, best.cost - best.lower
        no_safer = lost[usable] >= lost[components, chosen[components]]
        rules.append((sparse.csr_array(no_safer[None] * 1.0), -np.inf, len(cost) - 1))
        if attempt == 0:
            rules += _twins_in_order(cost, lost, one_each.multiply(columns).tocsr())

    # Too many miss by a hair. One that clears the target is returned, with the bound so far.
    for margin in (1e-8, 1e-6, 1e-4, 1e-2):
        capacity = _CAPACITY * (1 - margin)
        clear = minimise(extra_cost[usable], [*rules, (loads, -np.inf, capacity)])
        if availability(lost, columns[clear.chosen], uptime) >= target:
            return columns[clear.chosen], max(clear.cost - best.lower, 0.0)
    return safest, float(extra_cost[np.arange(len(cost)), safest].sum() - best.lower)


def _undominated(cost: Floats, lost: Floats) -> Bools:
    """By (component, down), the choices that are cheaper than every one that loses no more."""
    order = np.lexsort((cost, lost))
    ordered = np.take_along_axis(cost, order, axis=1)
    cheapest_before = np.minimum.accumulate(np.insert(ordered, 0, np.inf, axis=1), axis=1)[:, :-1]
    undominated = np.zeros(cost.shape, bool)
    np.put_along_axis(undominated, order, ordered < cheapest_before, axis=1)
    return undominated


def _twins_in_order(cost: Floats, lost: Floats, column_of: sparse.csr_array) -> list[Constraint]:
    """Like components take ascending columns, or a near miss would return in every permutation.

    `column_of` is (components, variables), and turns a selection into each component's column.
    """
    kinds = np.unique(np.hstack([cost, lost]), axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(kinds, kind="stable")
    twins = np.flatnonzero(np.diff(kinds[order]) == 0)
    if not len(twins):
        return []
    return [(column_of[order[twins]] - column_of[order[twins + 1]], -np.inf, 0)]
