"""What a problem's table `at_most` can limit, and how much of that is used.

A limit is named `failures`, or `failures.wheels` for one component's, or as a part of the cost.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from maint_envs.base import InputError, choose
from maint_envs.core.dynamics import Dynamics

_FAILURES = "failures"


def usage_of(
    dynamics: Dynamics[Any],
    limits: Iterable[str],
    split: Mapping[str, Any],
    failures: Mapping[str, Any],
) -> dict[str, Any]:
    """What each limit counts of a cost by part and of failures by component: numbers or arrays."""
    amounts = {f"{_FAILURES}.{name}": failures[name] for name in dynamics.component_names}
    if amounts:
        amounts[_FAILURES] = sum(amounts.values())
    if len(dynamics.cost_names) > 1:
        amounts |= {name: split[name] for name in dynamics.cost_names}
    if not amounts:
        raise InputError("at_most: this model has no failures, nor parts of its cost, to limit")
    try:
        # Components may differ in letter case alone.
        return {
            name: amounts[name if name in amounts else choose("limit", name, amounts)]
            for name in limits
        }
    except InputError as error:
        raise InputError(f"at_most: {error}") from None


def check_limits(dynamics: Dynamics[Any], limits: Iterable[str]) -> None:
    """Raise InputError if one of them names nothing that the model counts."""
    split, failures = (
        dict.fromkeys(names, 0) for names in (dynamics.cost_names, dynamics.component_names)
    )
    usage_of(dynamics, limits, split, failures)
