"""What a solver returns."""

import math
from dataclasses import dataclass, field
from typing import Any

from maint_envs import limits
from maint_envs.base import Floats, Ints, Policy

TOLERANCE = 1e-9  # relative; how far apart the bounds may be by default
CLOSE = 1e-3  # relative; bounds further apart are shown as a range
_SHARP = 1e-8  # likewise; no more memory would bring them nearer


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimum:
    """What is known of the least possible cost: lower <= true optimum <= upper.

    Attributes:
        cost: that of the oracle's policy.
        ci: a 95% interval for `cost`, if that had to be simulated.
        proven: whether `lower` and `upper` are proven, however far apart they are. False if they
            are only estimates, as for a continuous process.
        flags: each reason to doubt these figures, as a short name and its cause in words.
        resolution: the difference in cost that may be rounding, where costs and incomes cancel.
    """

    cost: float
    lower: float
    upper: float
    ci: tuple[float, float] | None = None
    proven: bool = True
    flags: dict[str, str] = field(default_factory=dict)
    resolution: float = field(default=0.0, repr=False)

    @property
    def close(self) -> bool:
        """Whether the bounds pin the optimum down, and the oracle's policy attains it."""
        width = max(self.upper, self.cost) - self.lower
        return width <= max(CLOSE * abs(self.cost), self.resolution)

    def shortfall(self, since: float) -> float:
        """The further bytes with which the solve that began then may do better; or infinity."""
        is_sharp = self.upper - self.lower <= max(_SHARP * abs(self.cost), self.resolution)
        return math.inf if is_sharp and self.proven else limits.shortfall(since)


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Optimum):
    """The oracle's policy, and what is known of the optimum: lower <= true optimum <= upper.

    Attributes:
        policy: takes a batch of observations and masks, and returns their actions; under limits,
            rows of action probabilities.
        cost, ci: that policy's cost, and its 95% interval if it had to be simulated.
        lower, upper, proven: the bounds, and whether they are proven or only estimates.
        flags: each reason to doubt these figures, as a short name and its cause in words.
        method: the one that was used.
        states: how many states were enumerated.
        details: further results, named on the model's page.
        seconds: the time taken, building the model included.
        stored: whether it was read from the cache, so that `seconds` is not the solver's time.
        values: one per state, in the order of `export`. Under discounting or in an episode, the
            expected cost from that state; under the average criterion, its excess over that from
            reset.
    """

    policy: Policy = field(repr=False)
    states: int
    method: str
    details: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    stored: bool = False
    values: Floats | None = field(default=None, repr=False)
    # In the numbering of the table that was solved:
    afterstate_values: Floats | None = field(default=None, repr=False)  # up to a constant
    actions: Ints | None = field(default=None, repr=False)  # per state

    @property
    def prices(self) -> dict[str, float]:
        """For each limit in `at_most`, how much the optimum falls for each further unit allowed."""
        return dict(self.details.get("prices", {}))

    @property
    def usage(self) -> dict[str, float]:
        """How much of each such limit the policy uses."""
        return dict(self.details.get("usage", {}))

    @property
    def title(self) -> str:
        """What a figure may call the policy."""
        return "optimal" if self.proven and self.close else "reference, not proven optimal"
