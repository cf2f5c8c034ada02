"""The least cost within the limits, by column generation (Dantzig and Wolfe 1960).

For any prices p >= 0 on the limits, the least of cost + p (usage - limit) over all policies is a
lower bound on the optimum. That is a problem without limits, which the model's own solver takes.
Each policy found so is a *column*. A small linear program finds the cheapest mixture of the
columns that keeps the limits, and its duals are the next prices. The mixture, as one randomised
policy, is then costed exactly, and that is the upper bound.
"""

import math
from decimal import ROUND_CEILING, Context
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from maint_baselines import flag
from maint_baselines.baselines import Baselines
from maint_baselines.constrained.usage import ROUNDING, exact_amounts, excess
from maint_baselines.evaluation import Evaluation
from maint_baselines.mixing import Occupancy
from maint_baselines.pricing import Prices
from maint_baselines.solution import Solution
from maint_envs import InputError, TooLargeError
from maint_envs.base import Advance, Floats, Policy, progress

_MOST_COLUMNS = 300
_CORRECTIONS = 12
_EXACT = 1e-12  # relative; allowed for the rounding of a policy's exact cost
_HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class _Column(NamedTuple):
    """A deterministic policy.

    Attributes:
        excesses: (limits,) its usage less each limit, in units of `_Columns.units`.
        occupancies: of its chain, or of one for each component.
    """

    cost: float
    excesses: Floats
    occupancies: list[Occupancy]
    flags: dict[str, str]


class _Mixture(NamedTuple):
    """The optimum of a linear program over the columns."""

    value: float
    shares: Floats  # (columns,)
    duals: Floats  # (limits,)


def solve(baselines: Baselines[Any], method: str, tolerance: float) -> Solution:
    """Or InputError, with the least that can be had, if no policy keeps the limits."""
    with progress("Pricing the limits") as advance:
        columns = _Columns(baselines, method, tolerance, advance)
        lower = columns.add(1.0, np.zeros(len(columns.limits)))
        allowed = np.full(len(columns.limits), _reach_the_limits(columns))
        while True:
            mixture = columns.cheapest(allowed)
            assert mixture
            margin = tolerance * abs(mixture.value)
            if mixture.value - lower <= margin or len(columns.found) >= _MOST_COLUMNS:
                break
            lower = max(lower, columns.add(1.0, mixture.duals))
            newest = columns.found[-1]
            if newest.cost + mixture.duals @ (newest.excesses - allowed) >= mixture.value - margin:
                break
        policy, evaluation = _as_one_policy(columns, mixture, allowed)

    flags: dict[str, str] = {}
    for column in np.flatnonzero(mixture.shares):
        flags |= columns.found[column].flags
    flags.pop(flag.BOUNDS_APART, None)  # of a priced problem; the checks will judge these bounds
    prices = dict(zip(columns.limits, (mixture.duals / columns.units).tolist(), strict=True))
    cost = evaluation.cost
    return Solution(
        cost=cost,
        lower=min(lower, cost - _EXACT * abs(cost)),
        upper=cost + _EXACT * abs(cost),
        proven=columns.proven,
        flags=flags,
        policy=policy,
        states=columns.states,
        method=method,
        details={"prices": prices, "usage": exact_amounts(baselines.dynamics, evaluation)},
    )


class _Columns:
    """The policies found so far, and the linear programs over them.

    Attributes:
        units: (limits,) the size of each limit; for a limit of 0, that of the first usage.
        latest: the newest column's policy.
    """

    latest: Policy
    states: int
    units: Floats

    def __init__(
        self, baselines: Baselines[Any], method: str, tolerance: float, advance: Advance
    ) -> None:
        self.baselines, self._method, self.tolerance = baselines, method, tolerance
        self.limits: dict[str, float] = baselines.dynamics.problem.at_most
        self.amounts = np.array(list(self.limits.values()), float)
        self.units, self.proven = np.ones(len(self.limits)), True
        self.found: list[_Column] = []
        self._advance = advance

    def add(self, of_cost: float, duals: Floats) -> float:
        """Add the policy with the least of_cost * cost + duals @ excesses, and bound that below."""
        prices = duals / self.units
        by_name = dict(zip(self.limits, prices.tolist(), strict=True))
        priced = Prices.on_limits(self.baselines.dynamics, of_cost, by_name)
        solution = self.baselines.solve_priced(priced, self._method, self.tolerance / 4)
        evaluation, usage = self.evaluate(solution.policy)
        if not self.found:
            self.units = np.abs(np.where(self.amounts, self.amounts, np.where(usage, usage, 1)))
        record = evaluation.record
        occupancies = list(map(Occupancy.of, record if isinstance(record, list) else [record]))
        excesses = (usage - self.amounts) / self.units
        self.found.append(_Column(evaluation.cost, excesses, occupancies, solution.flags))
        self.latest, self.states = solution.policy, solution.states
        self.proven &= solution.proven
        self._advance(1)
        return float(solution.lower - prices @ self.amounts - _EXACT * (prices @ self.units))

    def evaluate(self, policy: Policy) -> tuple[Evaluation, Floats]:
        """The exact cost, and the (limits,) usage."""
        evaluation = self.baselines.exact_cost(policy)
        if evaluation is None or not math.isfinite(evaluation.cost):
            raise TooLargeError("at_most needs exact scores, and this problem has too many states")
        amounts = exact_amounts(self.baselines.dynamics, evaluation)
        return evaluation, np.array(list(amounts.values()))

    def nearest(self) -> _Mixture:
        """The mixture whose worst excess is least. That excess is one more variable."""
        excesses = np.array([column.excesses for column in self.found]).T
        costs = np.r_[np.zeros(len(self.found)), 1]
        rows = np.column_stack([excesses, -np.ones(len(excesses))])
        mixture = _mix(costs, rows, np.zeros(len(rows)), free=1)
        assert mixture
        return mixture

    def cheapest(self, allowed: Floats) -> _Mixture | None:
        """The mixture of least cost whose excesses are at most those `allowed`, if there is one."""
        costs = np.array([column.cost for column in self.found])
        unit = np.abs(costs).min() or np.abs(costs).max() or 1.0
        excesses = np.array([column.excesses for column in self.found]).T
        mixture = _mix(costs / unit, excesses, allowed)
        return mixture and _Mixture(costs @ mixture.shares, mixture.shares, unit * mixture.duals)


def _mix(costs: Floats, rows: Floats, most: Floats, free: int = 0) -> _Mixture | None:
    """The least costs @ x with rows @ x <= most, for shares x, but for the `free` last ones."""
    count = len(costs) - free
    in_shares = np.r_[np.ones(count), np.zeros(free)][None]
    bounds = [(0, None)] * count + [(None, None)] * free
    result = optimize.linprog(costs, rows, most, in_shares, [1], bounds, "highs-ds", options=_HIGHS)
    if not result.success:
        return None
    shares = result.x[:count].clip(min=0)
    return _Mixture(result.fun, shares / shares.sum(), np.abs(result.ineqlin.marginals))


def _reach_the_limits(columns: _Columns) -> float:
    """Add columns, whatever their cost, until a mixture keeps the limits. Returns its rounding."""
    while (mixture := columns.nearest()).value > ROUNDING / 2:
        lower = columns.add(0.0, mixture.duals)
        gain = mixture.value - mixture.duals @ columns.found[-1].excesses
        if gain <= ROUNDING / 10 * (1 + mixture.value) or len(columns.found) >= _MOST_COLUMNS:
            raise _out_of_reach(columns, mixture, is_proven=lower > 0)
    return max(mixture.value, 0.0)


def _out_of_reach(columns: _Columns, nearest: _Mixture, is_proven: bool) -> InputError:
    """Names a limit that cannot be kept even alone, or else those that conflict."""
    excesses: Floats = nearest.shares @ [column.excesses for column in columns.found[:-1]]
    blamed = np.flatnonzero(nearest.duals)
    for limit in blamed if len(blamed) > 1 else ():
        lower = columns.add(0.0, np.eye(len(excesses))[limit])
        if columns.found[-1].excesses[limit] > ROUNDING:
            excesses, blamed, is_proven = columns.found[-1].excesses, np.array([limit]), lower > 0
            break

    names, least = list(columns.limits), columns.amounts + excesses * columns.units
    upward = Context(prec=6, rounding=ROUND_CEILING)  # so that the figure is a limit that holds
    rounded = (upward.create_decimal_from_float(x - _EXACT * abs(x)) for x in least[blamed])
    asked = " and ".join(f"`{names[n]}` at or below {columns.amounts[n]:g}" for n in blamed)
    return InputError(
        f"at_most: {'no policy' if is_proven else 'no policy was found that'} keeps {asked}; "
        f"the least that can be had{' together' * (len(blamed) > 1)} is "
        f"{' and '.join(f'{float(amount):g}' for amount in rounded)}, measured as the "
        f"{columns.baselines.dynamics.criterion.name} is"
    )


def _as_one_policy(
    columns: _Columns, mixture: _Mixture, allowed: Floats
) -> tuple[Policy, Evaluation]:
    """A policy that keeps the limits, and its exact cost.

    It may differ a little from the mixture: if a part of the state is hidden, or if the parts of an
    action would have to be drawn together. Then it is mixed again for limits that much lower.
    """
    for _ in range(_CORRECTIONS):
        (mixed,) = mixture.shares.nonzero()
        occupancies = [columns.found[column].occupancies for column in mixed]
        policy = columns.baselines.mix(occupancies, mixture.shares[mixed], columns.latest)
        evaluation, usage = columns.evaluate(policy)
        if not any(map(excess, usage, columns.amounts)):
            return policy, evaluation
        allowed = allowed - 1.5 * np.maximum(usage - columns.amounts, 0) / columns.units
        if (corrected := columns.cheapest(allowed)) is None:
            break
        mixture = corrected
    raise InputError(
        "at_most: a draw among several policies at the start keeps the limits, but no one policy "
        "without memory was found that does"
    )
