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
import scipy  # its sub-packages load on first use

from maint_baselines import flag
from maint_baselines.baselines import Baselines
from maint_baselines.constrained.usage import ROUNDING, exact_amounts, excess
from maint_baselines.evaluation import Evaluation
from maint_baselines.mixing import Occupancy
from maint_baselines.pricing import Prices
from maint_baselines.solution import Solution
from maint_envs import InputError, TooLargeError
from maint_envs.base import Advance, Floats, Ints, Policy, progress

_MOST_COLUMNS = 300
_CORRECTIONS = 12
_FAR = 1e12  # the greatest excess that the linear programs can hold
_EXACT = 1e-12  # relative; allowed for the rounding of a policy's exact cost
_HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class _Column(NamedTuple):
    """A deterministic policy.

    Attributes:
        usage: (limits,)
        occupancies: of its chain, or of one for each component.
    """

    cost: float
    usage: Floats
    occupancies: list[Occupancy]
    flags: dict[str, str]


class _Mixture(NamedTuple):
    """The optimum of a linear program over the columns, and its duals."""

    cost: float
    shares: Floats  # (columns,)
    prices: Floats  # (limits,)


def solve(baselines: Baselines[Any], method: str, tolerance: float) -> Solution:
    """Or InputError, with the least that can be had, if no policy keeps the limits."""
    with progress("Pricing the limits") as advance:
        columns = _Columns(baselines, method, tolerance, advance)
        lower = columns.add(1.0, np.zeros(len(columns.limits)))
        allowed = np.full(len(columns.limits), _reach_the_limits(columns))
        is_settled = False
        while True:
            mixture = columns.cheapest(allowed)
            assert mixture
            margin = tolerance * abs(mixture.cost)
            if is_settled or mixture.cost - lower <= margin or len(columns.found) >= _MOST_COLUMNS:
                break
            most = columns.amounts + allowed * columns.units
            lower = max(lower, columns.add(1.0, mixture.prices))
            newest = columns.found[-1]
            gain = mixture.cost - newest.cost - mixture.prices @ (newest.usage - most)
            is_settled = gain <= margin
        policy, evaluation = _as_one_policy(columns, mixture, allowed)

    flags: dict[str, str] = {}
    for column in np.flatnonzero(mixture.shares):
        flags |= columns.found[column].flags
    flags.pop(flag.BOUNDS_APART, None)  # of a priced problem; the checks will judge these bounds
    prices = dict(zip(columns.limits, mixture.prices.tolist(), strict=True))
    cost = evaluation.cost
    # The policy may exceed a limit by rounding, and so undercut the bound by that much.
    undercut = ROUNDING * (mixture.prices @ np.abs(columns.amounts)) + tolerance * abs(cost)
    return Solution(
        cost=cost,
        lower=float(np.clip(cost - _EXACT * abs(cost), lower - undercut, lower)),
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
        amounts: (limits,)
        latest: the newest column's policy.
    """

    latest: Policy
    states: int

    def __init__(
        self, baselines: Baselines[Any], method: str, tolerance: float, advance: Advance
    ) -> None:
        self.baselines, self._method, self._tolerance = baselines, method, tolerance
        self.limits: dict[str, float] = baselines.dynamics.problem.at_most
        self.amounts, self.proven = np.array(list(self.limits.values()), float), True
        self.found: list[_Column] = []
        self._advance = advance

    @property
    def units(self) -> Floats:
        """(limits,) the size of each. For a limit of 0 it is the least usage, so none is lost."""
        sizes = np.abs([column.usage for column in self.found])
        least = np.where(sizes.any(axis=0), sizes.min(axis=0, where=sizes > 0, initial=np.inf), 1)
        return np.where(self.amounts, np.abs(self.amounts), least)

    @property
    def excesses(self) -> Floats:
        """(limits, columns) each one's usage less the limit, in those units."""
        over = np.array([column.usage for column in self.found]) - self.amounts
        return (over / self.units).clip(-_FAR, _FAR).T

    def add(self, of_cost: float, prices: Floats) -> float:
        """Add the policy with the least of_cost * cost + prices @ (usage - amounts).

        Returns:
            A lower bound on that.
        """
        by_name = dict(zip(self.limits, prices.tolist(), strict=True))
        priced = Prices.on_limits(self.baselines.dynamics, of_cost, by_name)
        solution = self.baselines.solve_priced(priced, self._method, self._tolerance / 4)
        evaluation, usage = self.evaluate(solution.policy)
        record = evaluation.record
        occupancies = list(map(Occupancy.of, record if isinstance(record, list) else [record]))
        self.found.append(_Column(evaluation.cost, usage, occupancies, solution.flags))
        self.latest, self.states = solution.policy, solution.states
        self.proven &= solution.proven
        self._advance(1)
        allowance = self.amounts + _EXACT * np.abs(self.amounts)
        return float(solution.lower - prices @ allowance)

    def evaluate(self, policy: Policy) -> tuple[Evaluation, Floats]:
        """The exact cost, and the (limits,) usage."""
        evaluation = self.baselines.exact_cost(policy)
        if evaluation is None or not math.isfinite(evaluation.cost):
            raise TooLargeError("at_most needs exact scores, and this problem has too many states")
        amounts = exact_amounts(self.baselines.dynamics, evaluation)
        return evaluation, np.array(list(amounts.values()))

    def nearest(self) -> _Mixture:
        """The mixture whose worst excess is least. That is one more variable, and its `cost`."""
        costs = np.r_[np.zeros(len(self.found)), 1]
        rows = np.column_stack([self.excesses, -np.ones(len(self.limits))])
        mixture = self._mix(costs, rows, np.zeros(len(rows)))
        assert mixture
        return mixture

    def cheapest(self, allowed: Floats) -> _Mixture | None:
        """The mixture of least cost whose excesses are at most those `allowed`, if there is one."""
        costs = np.array([column.cost for column in self.found])
        unit = np.abs(costs).min() or np.abs(costs).max() or 1.0
        mixture = self._mix(costs / unit, self.excesses, allowed)
        return mixture and _Mixture(costs @ mixture.shares, mixture.shares, unit * mixture.prices)

    def _mix(self, costs: Floats, rows: Floats, most: Floats) -> _Mixture | None:
        """The least costs @ x with rows @ x <= most, where x starts with the columns' shares."""
        is_share = np.arange(len(costs)) < len(self.found)
        bounds = [(0 if share else None, None) for share in is_share]
        result = scipy.optimize.linprog(
            costs, rows, most, 1.0 * is_share[None], [1], bounds, "highs-ds", options=_HIGHS
        )
        if not result.success:
            return None
        shares, duals = result.x[is_share].clip(min=0), np.abs(result.ineqlin.marginals)
        return _Mixture(result.fun, shares / shares.sum(), duals / self.units)


def _reach_the_limits(columns: _Columns) -> float:
    """Add columns, whatever their cost, until a mixture keeps the limits. Returns its rounding."""
    while (mixture := columns.nearest()).cost > ROUNDING / 2:
        used = mixture.shares @ [column.usage for column in columns.found]
        lower = columns.add(0.0, mixture.prices)
        gain = mixture.prices @ (used - columns.found[-1].usage)
        is_stuck = gain <= ROUNDING / 10 * (mixture.prices @ np.abs(used))
        if is_stuck or len(columns.found) >= _MOST_COLUMNS:
            raise _out_of_reach(columns, used, np.flatnonzero(mixture.prices), lower > 0)
    return max(mixture.cost, 0.0)


def _out_of_reach(columns: _Columns, least: Floats, blamed: Ints, is_proven: bool) -> InputError:
    """Names a limit that cannot be kept even alone, or else those `blamed`, which conflict."""
    for limit in blamed if len(blamed) > 1 else ():
        lower = columns.add(0.0, np.eye(len(least))[limit])
        if excess(columns.found[-1].usage[limit], columns.amounts[limit]):
            least, blamed, is_proven = columns.found[-1].usage, np.array([limit]), lower > 0
            break

    names = list(columns.limits)
    upward = Context(prec=6, rounding=ROUND_CEILING)  # so that the figure is a limit that holds
    rounded = (upward.create_decimal_from_float(x - _EXACT * abs(x)) for x in least[blamed])
    asked = " and ".join(f"`{names[n]}` at or below {columns.amounts[n]:g}" for n in blamed)
    had = " and ".join(f"{float(amount):g}" for amount in rounded)
    remedy = f"the least that can be had is {had}"
    if len(blamed) > 1:
        remedy = f"raised in proportion, the least that can be had together is {had}"
    return InputError(
        f"at_most: {'no policy' if is_proven else 'no policy was found that'} keeps {asked}; "
        f"{remedy}. Usage is counted like the {columns.baselines.dynamics.criterion.name}"
    )


def _as_one_policy(
    columns: _Columns, mixture: _Mixture | None, allowed: Floats
) -> tuple[Policy, Evaluation]:
    """A policy that keeps the limits, and its exact cost.

    It may use a little more than the mixture, if a part of the state is hidden. Then it is mixed
    again for lower limits. The last resort is the cheapest column that keeps them by itself.
    """

    def attempt(shares: Floats) -> tuple[Policy, Evaluation, Floats]:
        (mixed,) = shares.nonzero()
        occupancies = [columns.found[column].occupancies for column in mixed]
        policy = columns.baselines.mix(occupancies, shares[mixed], columns.latest)
        return policy, *columns.evaluate(policy)

    def keeps(usage: Floats) -> bool:
        return not any(map(excess, usage, columns.amounts))

    costs = np.array([each.cost if keeps(each.usage) else np.inf for each in columns.found])
    for _ in range(_CORRECTIONS):
        if mixture is None or mixture.cost >= costs.min():
            break
        policy, evaluation, usage = attempt(mixture.shares)
        if evaluation.cost > costs.min():
            break
        if keeps(usage):
            return policy, evaluation
        allowed = allowed - 1.5 * np.maximum(usage - columns.amounts, 0) / columns.units
        mixture = columns.cheapest(allowed)
    if np.isinf(costs).all():
        raise InputError(
            "at_most: a draw among several policies at the start keeps the limits, but no one "
            "policy without memory was found that does"
        )
    return attempt(np.eye(len(costs))[costs.argmin()])[:2]
