"""The one call to the integer-program solver: scaled, checked, and with a proven bound.

HiGHS has absolute tolerances. It takes costs of 1e-7 for nothing, and stumbles on very large
ones. So it is always shown costs of one size, whatever the unit of money.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maint_envs.arrays import Bools, Floats
from maint_envs.errors import InputError

Constraint = tuple[Any, float, float]  # a sparse (rows, variables) matrix, its least and its most

_DEAREST = 2.0**19  # the largest cost, as the solver sees it
_SOLVER_GAP = 1e-6  # the solver stops this close to its bound,
_SOLVER_COST = 1e-7  # and may misjudge each variable's cost by this much
_SOLVER_ROW = 1e-5  # by how much a rounded answer may miss a row, relative to the row's terms
_DWARFS = 100.0  # a cost this many times the optimum blurs the costs that decide it


class Selection(NamedTuple):
    chosen: Bools  # (variables,)
    cost: float
    lower: float  # proven: no selection costs less


def minimise(
    costs: Floats, constraints: Sequence[Constraint], required: Bools | None = None
) -> Selection:
    """The cheapest selection of 0-1 variables.

    Args:
        costs: (variables,), none negative.
        constraints: free of any unit. A row of integers is met exactly. Any other is met only
            within the solver's tolerance, so the caller must check it.
        required: (variables,), those that must be 1.
    """
    required = np.zeros(len(costs), bool) if required is None else required
    sunk = float(costs[required].sum())
    costs = np.where(required, 0.0, costs)
    allowed = np.ones(len(costs), bool)
    while True:
        best = _solve(costs * allowed, constraints, required, allowed)
        if best.cost == 0 or costs[allowed].max() <= _DWARFS * best.cost:
            return Selection(best.chosen, sunk + best.cost, sunk + best.lower)
        # What alone costs more than a whole selection is in no better one.
        allowed = costs <= best.cost


def _solve(
    costs: Floats, constraints: Sequence[Constraint], required: Bools, allowed: Bools
) -> Selection:
    from scipy import optimize  # slow to import

    unit = costs.max() / _DEAREST or 1.0
    result = optimize.milp(
        costs / unit,
        integrality=1,
        bounds=optimize.Bounds(required * 1.0, allowed * 1.0),
        constraints=[optimize.LinearConstraint(*constraint) for constraint in constraints],
        options={"mip_rel_gap": 0},
    )
    bound = result.get("mip_dual_bound")
    if result.status != 0 or bound is None or not np.isfinite(bound):
        raise InputError(f"the integer program was not solved: {result.message}")
    chosen = result.x > 0.5
    if not all(_meets(chosen, constraint) for constraint in constraints):
        raise InputError("the integer program was not solved: its answer breaks a constraint")
    cost = float(costs[chosen].sum())
    tolerance = _SOLVER_GAP + _SOLVER_COST * np.count_nonzero(costs)
    lower = min(bound * unit, cost) - tolerance * unit
    return Selection(chosen, cost, max(float(lower), 0.0))


def _meets(chosen: Bools, constraint: Constraint) -> bool:
    matrix, least, most = constraint
    totals = matrix @ (chosen * 1.0)
    room = _SOLVER_ROW * (1 + abs(matrix) @ (chosen * 1.0))
    return bool(((least - room <= totals) & (totals <= most + room)).all())
