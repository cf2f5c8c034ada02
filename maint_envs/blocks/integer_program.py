"""The one call to the integer-program solver: scaled, checked, and with a proven bound.

HiGHS has absolute tolerances. It takes costs of 1e-7 for nothing, and stumbles on very large
ones. So it is always shown costs of one size, whatever the unit of money. Where a selection meets
or misses a constraint by a hair, it can prove a false bound. So constraints hold small integers.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maint_envs.base import Floats, InputError, Ints

# A sparse (rows, variables) matrix, and the least and the most that its rows may add up to.
Constraint = tuple[Any, Any, Any]

_DEAREST = 2.0**19  # the largest cost, as the solver sees it
_SOLVER_GAP = 1e-6  # the solver stops this close to its bound,
_SOLVER_COST = 1e-7  # and may misjudge each variable's cost by this much
_DWARFS = 100.0  # a cost this many times the optimum blurs the costs that decide it


class Selection(NamedTuple):
    counts: Ints  # (variables,)
    cost: float
    lower: float  # proven: no selection costs less


def minimise(
    costs: Floats, constraints: Sequence[Constraint], least: Ints | int = 0, most: Ints | int = 1
) -> Selection:
    """The cheapest values of integer variables. The constraints must allow some.

    Args:
        costs: (variables,), none negative.
        constraints: their entries are integers, of a few thousand at most.
        least, most: (variables,), or one for all; the range of each variable.
    """
    least, most = np.broadcast_to(least, costs.shape), np.broadcast_to(most, costs.shape)
    sunk = float(costs @ least)
    while True:
        open_costs = costs * (most > least)
        counts, lower = _solve(open_costs, constraints, least, most)
        cost = float(open_costs @ (counts - least))
        if cost == 0 or open_costs.max() <= _DWARFS * cost:
            return Selection(counts, sunk + cost, sunk + min(lower, cost))
        # What alone costs more than a whole selection is in no better one.
        most = np.where(costs > cost, least, most)


def _solve(
    costs: Floats, constraints: Sequence[Constraint], least: Ints, most: Ints
) -> tuple[Ints, float]:
    """The best values, and a proven bound on what any cost beyond the least values.

    The arrays, given and returned, are (variables,).
    """
    from scipy import optimize  # slow to import

    unit = costs.max() / _DEAREST or 1.0
    result = optimize.milp(
        costs / unit,
        integrality=1,
        bounds=optimize.Bounds(least, most),
        constraints=[optimize.LinearConstraint(*constraint) for constraint in constraints],
        options={"mip_rel_gap": 0},
    )
    bound = result.get("mip_dual_bound")
    if result.status != 0 or bound is None or not np.isfinite(bound):
        raise InputError(f"the integer program was not solved: {result.message}")
    counts = np.rint(result.x).astype(np.int64)
    for matrix, low, high in constraints:
        totals = matrix @ counts
        if not ((low <= totals) & (totals <= high)).all():
            raise InputError("the integer program was not solved: its answer breaks a constraint")
    tolerance = _SOLVER_GAP + _SOLVER_COST * (most - least)[costs > 0].sum()
    lower = (bound - tolerance) * unit
    if result.fun - bound > tolerance:
        lower = _round_up(lower, costs, most)
    return counts, max(float(lower - costs @ least), 0.0)


def _round_up(lower: float, costs: Floats, most: Ints) -> float:
    """The bound, raised to the next total that the costs can make if they have a common divisor.

    The solver stops on this argument, but reports the bound as it was. `costs` and `most` are
    (variables,).
    """
    divisor = 0.0
    for cost in np.unique(costs).tolist():
        while divisor > 1e-9 * costs.max():  # Euclid's algorithm
            cost, divisor = divisor, abs(math.remainder(cost, divisor))
        divisor = cost
    if divisor == 0:
        return lower
    nearest_multiples = divisor * np.rint(costs / divisor)
    misfit = float(np.abs(costs - nearest_multiples) @ most)
    next_total = divisor * math.ceil((lower - misfit) / divisor)
    return max(lower, next_total - misfit)
