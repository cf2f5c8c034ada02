"""What the models share in which work is done at fixed instants, under a reliability threshold."""

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from maint_envs.base import Bools, Floats, Ints
from maint_envs.files import Cost, Fraction, Origin, Positive, choice, find_key
from maint_envs.problems import KeyRoles, Problem

INDEPENDENT, ONE_AT_A_TIME = "independent", "one-at-a-time"
CERTAIN = 1e3  # a hazard over one interval that nothing survives, yet that needs no infinity
_HIGHEST = 1e290  # a greater risk counts as infinite
_SAMPLES = 4000


class Threshold(Problem):
    failures: Annotated[str, choice(INDEPENDENT, ONE_AT_A_TIME)] = INDEPENDENT
    interval: Positive
    reliability: Fraction = 0.0
    discount: Fraction = 1.0
    setup_cost: Cost = 0.0

    key_roles = KeyRoles(
        interchangeable=True, first_defaults={"failures": ONE_AT_A_TIME, "reliability": None}
    )

    @classmethod
    def from_format_1(cls, keys: dict[str, Any], origin: Origin) -> dict[str, Any]:
        """Format 1 knew one law only. A result keeps it, and a user's system gets its own."""
        if find_key(keys, "failures"):
            return keys
        if origin.is_stored:
            return keys | {"failures": ONE_AT_A_TIME}
        warnings.warn(
            f"{origin.label}: it has format 1 and no key `failures`, so its components now fail "
            "independently, and its costs differ from those of earlier releases. Write format = 2 "
            f'to accept that, or add failures = "{ONE_AT_A_TIME}" for the earlier law',
            stacklevel=1,
        )
        return keys

    @property
    def independent(self) -> bool:
        """Whether any set of components may fail in one interval."""
        return self.failures == INDEPENDENT

    @abstractmethod
    def survival(self, risk: Floats) -> Floats:
        """The probability that a system survives an interval, from its components' summed risk.

        The result has the shape of `risk`.
        """

    def greatest_risk(self) -> float:
        """The largest summed risk that is `reliable`, by bisection on its bits."""
        low, high = 0, int(np.float64(_HIGHEST).view(np.int64))
        while low < high:
            middle = (low + high + 1) // 2
            if self.reliable(np.array(middle).view(np.float64)):
                low = middle
            else:
                high = middle - 1
        return float(np.array(low).view(np.float64))

    def reliable(self, risk: Floats) -> Bools:
        """Whether each summed risk meets the threshold, with room for rounding at equality."""
        return np.isfinite(risk) & (self.survival(risk) >= self.reliability - 1e-14)

    def forced(self, risks: dict[str, Floats]) -> dict[str, Bools]:
        """From each component's risk by age, the ages that no system can be left with.

        Each risk and its result are (ages,). Raises ValueError if even a new system is too weak.
        """
        new_risk = np.asarray(sum(risk[0] for risk in risks.values()))
        if not self.reliable(new_risk):
            raise ValueError(
                f"reliability: even a new system survives an interval with probability "
                f"{self.survival(new_risk):.6g} only; lower `reliability` or shorten `interval`"
            )
        least_total = sum(risk.min() for risk in risks.values())
        too_old = {}
        for name, risk in risks.items():
            least_of_others = least_total - risk.min()
            too_old[name] = ~self.reliable(risk + least_of_others)
        return too_old


def sample_within(loads: Sequence[Floats], budget: float) -> tuple[Ints, Floats]:
    """Rows that pick one of each list of loads within the budget, and how many each stands for.

    Each pick is uniform among those that still fit, so the product of their numbers is an
    unbiased estimate of the count (Knuth 1975). The sample is the same every time.

    Args:
        loads: for each column, (choices,).

    Returns:
        The picks, (samples, columns), and their weights, (samples,).
    """
    rng = np.random.default_rng(0)
    rows = np.zeros((_SAMPLES, len(loads)), np.int32)
    weights = np.full(_SAMPLES, 1 / _SAMPLES)
    least_load = sum(choices.min() for choices in loads)
    room = np.full(_SAMPLES, min(budget, 1e300) - least_load)
    for column, choices in enumerate(loads):
        order = np.argsort(choices, kind="stable")
        extra = choices[order] - choices.min()
        fitting = np.searchsorted(extra, np.maximum(room, 0), side="right")
        picks = rng.integers(fitting)
        rows[:, column] = order[picks]
        room = room - extra[picks]
        weights = weights * fitting
    return rows, weights
