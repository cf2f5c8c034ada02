"""Which family to offer first.

The lowest AIC alone is a poor guide. Among few failures it picks almost at random, and it favours
the two families that save a parameter by a strong claim: that there is a greatest age (`linear`),
or that age does not matter (`exponential`). A policy would rest on just that claim.
"""

from collections.abc import Mapping

from maint_envs.records.estimation import Estimate

_TIE, _DECISIVE = 2, 10  # differences in AIC
_MANY = 50  # failures; of further parts, about one in so many outlives the oldest of them
_NEARLY_CONSTANT = 0.8, 1.25  # Weibull shapes


def ranked(estimates: Mapping[str, Estimate], failures: int) -> dict[str, str | None]:
    """The family to offer, then the others by AIC; empty if the records support none.

    Each comes with the reason why it is not offered, if its AIC is lower than the first's.
    """
    aic = {family: estimate.aic for family, estimate in estimates.items()}
    by_aic = sorted(aic, key=aic.__getitem__)
    doubts = _doubts(estimates, failures)
    supported = [family for family in by_aic if family not in doubts]
    if not supported:
        return {}
    tied = [family for family in supported if aic[family] <= aic[supported[0]] + _TIE]
    first = next(family for family in ("exponential", "weibull", *tied) if family in tied)
    tie = f"a lead of under {_TIE} is no real preference"
    return {first: None} | {
        family: doubts.get(family, tie) if aic[family] < aic[first] else None for family in by_aic
    }


def _doubts(estimates: Mapping[str, Estimate], failures: int) -> dict[str, str]:
    """By family, the claim of it that the records do not bear out."""
    doubts = {}
    if "linear" in estimates:
        rivals = [each.aic for each in estimates.values() if len(each.intervals) > 1]
        lead = min(rivals) - estimates["linear"].aic if rivals else 0
        if failures < _MANY or lead <= _DECISIVE:
            doubts["linear"] = "the records do not show that there is a greatest age"
    low, high = estimates["weibull"].intervals["shape"] if "weibull" in estimates else (0, 0)
    if low < _NEARLY_CONSTANT[0] or high > _NEARLY_CONSTANT[1]:
        doubts["exponential"] = "the records do not show that age has no bearing on failure"
    return doubts
