"""Meeting an availability target at one interval: a multiple-choice knapsack."""

import numpy as np
from scipy import sparse

from maint_envs.base import Bools, Floats, InputError, Ints
from maint_envs.blocks import Constraint, minimise

ROUNDING = 1e-14  # an availability this close to the target meets it
_BASE = 2**12
_MAX_DIGITS = 5  # with these, the digits left off thousands of loads add up to less than ROUNDING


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
    spare = max(availability(lost, safest, uptime) - target, 0) + ROUNDING / 4
    extra_lost = np.maximum(lost - lost[np.arange(len(lost)), safest, None], 0)
    usable = _undominated(cost, lost) & (extra_lost <= spare)
    extra_cost = cost - np.where(usable, cost, np.inf).min(axis=1, keepdims=True)
    components, columns = np.nonzero(usable)
    choices = np.arange(len(components))
    loads = extra_lost[usable] / spare

    # Loads that are rounded down shut out no program. So the first answer that fits is the best.
    for digits in range(1, _MAX_DIGITS + 1):
        # The variables are a flag for each choice, then the carries between the digits.
        carries = digits - 1
        costs = np.r_[extra_cost[usable], np.zeros(carries)]
        most = np.r_[np.ones(len(choices), int), np.full(carries, len(cost))]
        membership = np.ones(len(choices)), (components, choices)
        choices_by_component = sparse.csr_array(membership, (len(cost), len(costs)))
        constraints = [(choices_by_component, 1, 1), _add_up_to_one(loads, digits)]
        best = minimise(costs, constraints, most=most)
        chosen = columns[best.counts[choices] == 1]
        if availability(lost, chosen, uptime) >= target - ROUNDING:
            return chosen, best.cost - best.lower
    raise InputError("availability: rounding decides which programs reach it; change it slightly")


def _add_up_to_one(loads: Floats, digits: int) -> Constraint:
    """That the chosen of these (choices,) loads add up to at most 1, to so many digits.

    The solver is exact only on small integers, so this is long addition: a row for each digit,
    and after the choices a variable for each carry.
    """
    rows = np.empty((digits, len(loads)))
    for digit in range(digits):
        rows[digit], loads = np.divmod(loads * _BASE, 1)
    carries = np.eye(digits, digits - 1) - _BASE * np.eye(digits, digits - 1, k=-1)
    limits = np.where(np.arange(digits) == 0, _BASE, 0)  # the digits of 1
    return sparse.csr_array(np.hstack([rows, carries])), -np.inf, limits


def _undominated(cost: Floats, lost: Floats) -> Bools:
    """(components, downs) the choices that are cheaper than every one that loses no more."""
    order = np.lexsort((cost, lost))
    ordered = np.take_along_axis(cost, order, axis=1)
    previous = np.insert(ordered[:, :-1], 0, np.inf, axis=1)
    cheapest_before = np.minimum.accumulate(previous, axis=1)
    undominated = np.zeros(cost.shape, bool)
    np.put_along_axis(undominated, order, ordered < cheapest_before, axis=1)
    return undominated
