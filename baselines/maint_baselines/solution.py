"""What a solver returns."""

from dataclasses import dataclass, field
from typing import Any

from maint_envs.arrays import Floats, Policy


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """An optimal policy and the proof of its cost: lower <= true optimum <= upper.

    Attributes:
        cost: the problem's own criterion under `policy`.
        ci: a 95% interval for `cost`, if that had to be simulated.
        states: how many states were enumerated.
        proven: False if the bounds are only estimates, as for a continuous process.
        flags: each reason to doubt these figures, as a short name and its cause in words.
        details: further results, named on the model's page.
        seconds: the time taken, building the model included.
        values: one per state, in the order of `export`. Under discounting, the expected cost from
            that state; under the average criterion, its excess over that from reset.
    """

    cost: float
    lower: float
    upper: float
    policy: Policy = field(repr=False)
    states: int
    method: str
    ci: tuple[float, float] | None = None
    proven: bool = True
    flags: dict[str, str] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    values: Floats | None = field(default=None, repr=False)
    worth: Floats | None = field(default=None, repr=False)  # per afterstate, up to a constant
