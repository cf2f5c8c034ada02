"""The names of the reasons to doubt a number. A result's `flags` map them to causes in words."""

import re
import warnings
from collections.abc import Mapping

BRACKET = "bracket"  # the bounds are apart, as far as the method promises
UNSEEN = "unseen"  # the bound is for a policy that is shown what this one is not
ESTIMATE = "estimate"  # the bounds are not proven
BOUNDS_APART = "bounds-apart"
BELOW_BOUND = "below-bound"
REFERENCE_BEATEN = "reference-beaten"
ZERO_OPTIMUM = "zero-optimum"
FREE_END = "free-end"
NEVER_ENDS = "never-ends"  # with this flag, a cost that is not finite is +inf
NO_TOTAL = "no-total"
NOT_ENDED = "not-ended"
ENDLESS_OPTIMUM = "endless-optimum"
ENDS_AT_ONCE = "ends-at-once"
UNEVEN_HORIZON = "uneven-horizon"
UNSETTLED = "unsettled"
UNSETTLED_FAILURES = "unsettled-failures"
RARE_COSTS = "rare-costs"
SLOW_CHAIN = "slow-chain"
COARSE_GRID = "coarse-grid"
LONGEST_INTERVAL = "longest-interval"
COARSE_INTERVAL = "coarse-interval"
QUICK_SEARCH = "quick-search"
QUADRATURE = "quadrature"
NO_OPTIMUM = "no-optimum"
ROUGH_VALUES = "rough-values"
LIMIT_BROKEN = "limit-broken"
LIMIT_UNCLEAR = "limit-unclear"

EXPECTED = frozenset({BRACKET, UNSEEN, ESTIMATE, LIMIT_BROKEN})
"""These are ordinary outcomes, which a result's own figures show, so they raise no warning."""


def warn(flags: Mapping[str, str], stacklevel: int = 3) -> None:
    """Call this from a public function: the warnings point at that function's caller."""
    for name, cause in flags.items():
        if name not in EXPECTED:
            warnings.warn(cause, stacklevel=stacklevel)


def apart(lower: float, upper: float, cause: str) -> str:
    return (
        f"the optimum is only known to lie between {lower:,.8g} and {upper:,.8g}, so the policy "
        f"is not proven optimal and gaps may overstate. {cause}"
    ).strip()


def chance(probability: float) -> str:
    """In words, of something that can happen."""
    digits = 3 if probability < 0.999 else 12
    return f"with probability {probability:.{digits}g}"


def as_text(flags: Mapping[str, str]) -> str:
    """For one cell of a table."""
    return " | ".join(f"{name}: {cause}" for name, cause in flags.items())


def from_text(text: str) -> dict[str, str]:
    entries = (entry.partition(": ") for entry in re.split(r" \| (?=[a-z-]+: )", text) if entry)
    return {name: cause for name, _, cause in entries}
