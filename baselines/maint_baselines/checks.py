"""The check that every solution and every score passes before it is returned.

A number that fails is flagged with its cause, and withheld where it would mean nothing.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from maint_baselines import flag
from maint_baselines.evaluation import Evaluation, Regret
from maint_baselines.solution import Optimum

_EQUAL = 1e-9  # relative; costs this near are the same
EXACT = 1e-7  # relative; the most that an exact cost can be off
_MINOR = 0.02  # relative; rare events that widen an interval by less do not decide the cost
_CLEAR_OF_ZERO = 1000  # resolutions from zero at which a bound can be divided by

T = TypeVar("T", bound=Optimum)
Cost = Evaluation | Optimum


def check_optimum(optimum: T, promised: float, rivals: Mapping[str, Evaluation]) -> T:
    """The optimum, with a flag for each way in which it falls short.

    Args:
        promised: how far above `lower`, as a share of it, the method's policy may be by design.
        rivals: the costs of the other named policies, which matter only if the bounds are apart.
    """
    flags = _below_bound("the oracle's policy", optimum, optimum)
    if not optimum.proven:
        flags[flag.ESTIMATE] = (
            f"the optimum is estimated at {optimum.lower:,.8g} to {optimum.upper:,.8g}, not proven"
        )
    elif not optimum.close:
        if not optimum.flags.keys() & {flag.BOUNDS_APART, flag.BRACKET, flag.UNSEEN}:
            as_promised = optimum.cost - optimum.lower <= promised * abs(optimum.lower)
            name = flag.BRACKET if as_promised else flag.BOUNDS_APART
            flags[name] = flag.apart(optimum.lower, optimum.upper, "")
        for name, rival in sorted(rivals.items(), key=lambda item: -item[1].cost):
            flags |= _beats_reference(f"`{name}`", rival, optimum)
    return replace(optimum, flags=flags | optimum.flags)


def compare(evaluation: Evaluation, optimum: Optimum) -> tuple[float | None, dict[str, str]]:
    """A policy's gap, and every reason to doubt it."""
    flags = optimum.flags | evaluation.flags
    if not math.isfinite(evaluation.cost):  # its own flag says why
        return math.inf if evaluation.cost > 0 else None, flags
    if below := _below_bound("this policy", evaluation, optimum):
        flags |= below
    elif not optimum.close and flag.UNSEEN not in flags:
        flags = _beats_reference("this policy", evaluation, optimum) | flags
    if _contradicts_bound(evaluation, optimum) or math.isinf(optimum.lower):
        return None, flags

    at_zero = abs(optimum.lower) <= _CLEAR_OF_ZERO * optimum.resolution
    if not (at_zero or optimum.lower <= 0 <= optimum.upper):
        return (evaluation.cost - optimum.lower) / abs(optimum.lower), flags
    if _is_optimal(evaluation, optimum):
        return 0.0, flags
    flags[flag.ZERO_OPTIMUM] = (
        "the optimum cannot be told from 0, so there is no relative gap; the `excess`, "
        "cost - lower, is the difference in money"
    )
    return None, flags


def closed(evaluation: Evaluation, optimum: Optimum, minimal: Evaluation) -> float | None:
    """The share of the way from `minimal` to the oracle's policy, where that means something."""
    if not math.isfinite(evaluation.cost) or _contradicts_bound(evaluation, optimum):
        return None
    if unsound(evaluation) or unsound(minimal) or unsound(optimum):
        return None
    matches = _matches(evaluation, optimum)
    if matches and flag.FREE_END in optimum.flags:
        return None
    saving = minimal.cost - optimum.cost
    doubt = _noise(optimum, _EQUAL) + _reach(minimal) + _reach(optimum)
    if math.isfinite(saving) and saving > doubt:
        return 1.0 if matches else (minimal.cost - evaluation.cost) / saving
    return 1.0 if _is_optimal(evaluation, optimum) else None


def doubts_of_minimal(minimal: Evaluation, flags: Mapping[str, str]) -> dict[str, str]:
    """The flag that `minimal` adds to these, if its simulation cannot be trusted."""
    name = unsound(minimal)
    if name is None or name in flags:
        return {}
    return {name: f"for `minimal`, and so for closed, {minimal.flags[name]}"}


def unsound(result: Cost) -> str | None:
    """The flag, if any, by which a simulation's mean may be far from the cost."""
    if flag.RARE_COSTS in result.flags and _reach(result) >= _MINOR * abs(result.cost):
        return flag.RARE_COSTS
    return flag.UNSETTLED if flag.UNSETTLED in result.flags else None


def check_regret(regret: Regret | None, cost: float, optimum: Optimum) -> Regret | None:
    """The mistakes, if they explain the cost.

    They do not where the best gain depends on the state, or the values lose digits in floats.
    """
    if regret is None:
        return None
    unexplained = abs(cost - optimum.cost - regret.total)
    allowed = 10 * EXACT * max(abs(cost), abs(optimum.cost)) + _CLEAR_OF_ZERO * optimum.resolution
    return regret if unexplained <= allowed else None


def _matches(evaluation: Evaluation, optimum: Optimum) -> bool:
    return abs(evaluation.cost - optimum.cost) <= _noise(optimum, _EQUAL)


def _is_optimal(evaluation: Evaluation, optimum: Optimum) -> bool:
    """At a free end, or under loose bounds, to match the oracle's policy proves nothing."""
    return _matches(evaluation, optimum) and optimum.close and flag.FREE_END not in optimum.flags


def _contradicts_bound(evaluation: Evaluation, optimum: Optimum) -> bool:
    return _is_below(evaluation, optimum) and not _by_chance(evaluation, optimum)


def _is_below(result: Cost, optimum: Optimum) -> bool:
    return not result.cost + _reach(result) >= optimum.lower - _noise(optimum, EXACT)


def _below_bound(whose: str, result: Cost, optimum: Optimum) -> dict[str, str]:
    if not _is_below(result, optimum):
        return {}
    if _by_chance(result, optimum):
        cause = "Chance does that to one run in 40 of an optimal policy; try another seed."
    elif not optimum.proven and result.ci:
        cause = "That estimate is wrong, or the simulation missed some costs."
    elif not optimum.proven:
        cause = "That estimate is wrong."
    elif result.ci:
        cause = "The simulation has missed costs that are rare or come late."
    else:
        cause = "No policy can; the model or the policy may not give the same answers each time."
    what = "whole interval" if result.ci else "cost"
    bound = "proven" if optimum.proven else "estimated"
    return {
        flag.BELOW_BOUND: f"the {what} of {whose}, at {result.cost:,.8g}, is below the {bound} "
        f"bound of {optimum.lower:,.8g}. {cause}"
    }


def _by_chance(result: Cost, optimum: Optimum) -> bool:
    """Whether a simulated cost is within about four standard errors of the bound."""
    sound = not result.flags.keys() & {flag.UNSETTLED, flag.RARE_COSTS}
    return sound and result.cost + 2 * _reach(result) >= optimum.lower


def _beats_reference(whose: str, rival: Evaluation, optimum: Optimum) -> dict[str, str]:
    doubt = _reach(optimum) + _reach(rival) + _noise(optimum, EXACT)
    if math.isnan(rival.cost) or optimum.cost - rival.cost <= doubt:
        return {}
    return {
        flag.REFERENCE_BEATEN: f"{whose} costs {rival.cost:,.8g}, less than the oracle's policy at "
        f"{optimum.cost:,.8g}. So that policy is not optimal, and closed is measured to it"
    }


def _reach(result: Cost) -> float:
    """Half the width of a simulated cost's interval."""
    return (result.ci[1] - result.ci[0]) / 2 if result.ci else 0.0


def _noise(optimum: Optimum, share: float) -> float:
    return share * abs(optimum.cost) + optimum.resolution
